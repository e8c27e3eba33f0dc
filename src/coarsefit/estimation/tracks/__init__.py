"""Coefficients that are each track's own."""
