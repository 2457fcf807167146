"""Congestion control: how fast the link is, from the delay and loss of what we send."""
