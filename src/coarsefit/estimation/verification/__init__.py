"""Tests of a finished fit. They gather evidence, and leave the words to the diagnostics."""
