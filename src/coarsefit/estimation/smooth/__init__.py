"""Estimating smooth curves and surfaces, whose density is the data's."""
