"""The studio: a scene in the browser, to be edited by eye and ear."""
