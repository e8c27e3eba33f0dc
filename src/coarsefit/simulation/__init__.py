"""From a system's equations to trajectories."""
