"""Choosing the gap and the window."""
