"""A performance for other tools: MPEG-4 FAP, CSV, glTF and VMC."""
