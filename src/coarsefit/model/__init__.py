"""Expressions, bases and systems."""
