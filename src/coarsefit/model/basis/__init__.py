"""The terms of f and g."""
