"""The streaming engine and the backend protocol."""
