"""Pictures and sound to messages."""
