"""The one search: for the gap at which the estimates stop changing."""
