"""True coefficients, by means independent of the simulators and estimators."""
