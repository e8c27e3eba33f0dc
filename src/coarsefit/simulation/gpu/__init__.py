"""Simulating and reducing on a CUDA card."""
