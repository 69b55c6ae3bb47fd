"""Codebooks and decomposers: pure functions from a wanted beam to analog and baseband parts."""
