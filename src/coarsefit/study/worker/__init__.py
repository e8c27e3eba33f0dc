"""Carrying out one order, in a job's own process."""
