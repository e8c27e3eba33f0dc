"""The unbiased system, from runs with a known bias."""
