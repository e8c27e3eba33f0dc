"""Reading runs that a simulator has biased."""
