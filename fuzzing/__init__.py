"""Fuzzers for all that reads a stranger's bytes. docs/captures.md says how to run them."""
