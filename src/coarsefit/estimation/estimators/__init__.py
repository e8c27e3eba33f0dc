"""Each estimator pairs a source's conditions with a parameter space, and so gives a solution at any window."""
