"""The numbers behind every decision that `auto` takes and every warning that it gives.

A finding counts if it is past chance and also large enough to matter. `make benchmark-trust` shows what a change does.
"""

from statistics import NormalDist

# The chance that one test finds something in clean data.
LEVEL = 0.01
# An error of this share matters.
TOLERANCE = 0.1
# The gap is this many times the shortest that shows no bias, since a bias too small to detect can still be as large as
# the error bar. Transients decay exponentially.
MARGIN = 2

# Two times, or two sizes, are far apart if one is this many times the other.
FAR = 4
# An error bar needs this many independent pieces of data.
FEWEST = 16
# Fewer gaps than this cannot show a plateau.
FEWEST_RUNGS = 3
# A change of this much in the logarithm of the variances is worth one rung of the ladder of gaps.
CLEAR_GAIN = 0.4
# A drift of g / (2 spread) would confine the data to their spread. So a drift below this share of g / spread is a minor
# one, and so is a g below this share of f × spread, or of its own typical value.
MINOR = 0.2

# A fit takes about ten tests that can end in a warning, and they share the level.
ALARM = LEVEL / 10
# That level in standard errors, which is 3.3.
ERRORS = -NormalDist().inv_cdf(ALARM / 2)
# So many standard errors are a hint: enough for a precaution, and too few for a warning.
HINT = 2
# An error that the method leaves by choice.
NEGLIGIBLE = TOLERANCE**2
