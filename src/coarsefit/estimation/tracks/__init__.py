"""Coefficients that are each track's own: fixed effects, in the language of panel data."""
