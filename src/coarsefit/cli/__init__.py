"""The coarsefit command."""
