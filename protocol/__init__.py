"""Bytes: the packet, its packing, control messages, sessions and captures."""
