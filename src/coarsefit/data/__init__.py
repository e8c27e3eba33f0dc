"""The data of a fit, and what is done to them before it."""
