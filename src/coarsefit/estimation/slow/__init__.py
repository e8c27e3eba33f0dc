"""What changes more slowly than the fitted dynamics."""
