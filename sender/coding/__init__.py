"""Analysis by synthesis: from a tracked frame to the state and views that best redraw it."""
