"""The argument of every kernel, field for field as in driver.h."""

from ctypes import Structure, c_double, c_int64, c_uint64

_ADDRESS = c_uint64


class Job(Structure):
    _fields_ = [
        ("threads", c_int64),
        ("first", c_int64),  # the block's first path, counted across starts
        ("paths", c_int64),  # from each start
        ("antithetic", c_int64),
        ("room", _ADDRESS),
        ("failed", _ADDRESS),  # [path]
        # Initial values
        ("key", _ADDRESS),
        ("kinds", _ADDRESS),  # [row]
        ("initial", _ADDRESS),  # [start in the block, row, argument of its draw]
        ("off_grid", c_double),
        # Steps
        ("constants", _ADDRESS),
        ("tables", _ADDRESS),
        ("places", _ADDRESS),
        ("steps", c_int64),  # in this launch
        ("substeps", c_int64),
        ("until_sample", c_int64),  # steps
        ("sample", c_int64),  # the last that was taken
        ("left", c_int64),  # steps, in which each motion's normals must sum to its total
        ("totals", _ADDRESS),  # null, or [motion, path]
        ("out", _ADDRESS),  # [path, time, variable], or [path, kept time, entry] when reduced
        ("times", c_int64),
        # Integrals
        ("time", c_int64),  # the next of the kept times
        ("kept", _ADDRESS),  # their samples, and then one that never comes
        ("elapsed", _ADDRESS),
        ("feature_constants", _ADDRESS),
        ("dt", c_double),
        ("first_weight", c_double),  # of an integral's first sample; its last has the rest of 1
        # Moments
        ("cuts", _ADDRESS),  # where each run of paths begins, and where the last ends
        ("tracked", _ADDRESS),
        ("width", c_int64),  # how many are tracked
        ("means", _ADDRESS),
        ("lows", _ADDRESS),
        ("highs", _ADDRESS),
        ("scatters", _ADDRESS),
    ]
