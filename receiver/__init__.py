"""Messages to pictures and sound."""
