"""Where pictures and sound go: files, the speaker and a virtual camera."""
