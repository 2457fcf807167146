"""The trackers and the feedback loop, measured."""
