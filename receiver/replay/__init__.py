"""Playing a capture: as fast as it decodes, or in a window, at the viewer's command."""
