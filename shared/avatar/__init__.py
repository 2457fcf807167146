"""Avatars: a picture with a fitted wireframe, and how any speaker's packets move it."""
