"""The sound of each source before it travels: decoded, decorrelated and split into bands."""
