"""The walls, the ground, the doors and the obstacles of a scene."""
