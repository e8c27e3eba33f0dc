"""Each kind of data as moment conditions. These modules hold the loops over the data, and solve nothing."""
