"""Finding a face in each frame and measuring it."""
