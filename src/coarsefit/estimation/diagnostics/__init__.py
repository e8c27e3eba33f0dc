"""A diagnostic reads an outcome and its evidence, and names a cause. It changes nothing, and fits nothing."""
