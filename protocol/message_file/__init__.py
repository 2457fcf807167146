"""The .fwm file: a recorded message, packed as tightly as it will go, and perhaps encrypted."""
