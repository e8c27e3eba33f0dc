"""From rows and columns to tracks: the header, the time and the labels."""
