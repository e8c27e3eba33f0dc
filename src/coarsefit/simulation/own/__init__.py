"""Simulators of a user's own: a Python function, or any command."""
