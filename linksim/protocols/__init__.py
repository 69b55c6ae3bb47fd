"""Beam training protocols, one to a file, and the RAID sweeps that they share."""
