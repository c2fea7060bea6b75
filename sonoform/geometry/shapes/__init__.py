"""Shapes as patches, and what points and rays ask of them."""
