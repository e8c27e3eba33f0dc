"""From trajectories to coefficients."""
