"""A fitted equation, and what follows from it."""
