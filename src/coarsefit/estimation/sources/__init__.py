"""Each kind of data as rows of estimating equations."""
