"""The versioned files that coarsefit writes."""
