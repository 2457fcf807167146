"""A model-based codec for face-to-face calls on links too thin for video."""
