"""What the listener faces: poses, shapes and their projection. No audio."""
