"""Ensembles and series, in memory and in files."""
