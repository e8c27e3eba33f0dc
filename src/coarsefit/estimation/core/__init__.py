"""Estimating equations and their solutions, for every kind of data."""
