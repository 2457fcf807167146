"""Fuzzers for all that reads a stranger's bytes. docs/using/install.md says how to run them."""
