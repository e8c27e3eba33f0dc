"""The cheapest simulation for a wanted error, from pilot runs."""
