"""What a capture holds: its summary, its packets, and a dissector for Wireshark."""
