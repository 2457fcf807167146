"""Teaching an avatar's muscles one person's expressions (Darrell 1995, section 5)."""
