"""Fuzzers for all that reads a stranger's bytes. docs/using/captures.md says how to run them."""
