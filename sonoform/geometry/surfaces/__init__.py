"""The walls and obstacles of a scene."""
