"""Playing a scene as it is authored."""
