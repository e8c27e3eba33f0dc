"""A revision reads an outcome, and returns a changed specification to fit in its place, or None."""
