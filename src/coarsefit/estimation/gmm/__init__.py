"""The generalised method of moments: linear conditions, the space of their unknowns, and the one solver."""
