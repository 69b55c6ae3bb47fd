"""Readers for the files in which people keep channels. Nothing here unpickles."""
