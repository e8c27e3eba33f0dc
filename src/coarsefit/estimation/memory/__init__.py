"""--memory: one variable in equilibrium as a generalised Langevin equation."""
