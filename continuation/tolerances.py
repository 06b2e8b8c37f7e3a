"""The tolerances and limits that several modules share. One that a single module uses is defined there."""

from continuation.deadlines import ProcessorSeconds

MAX_STEP = 0.02  # the default: about fifty points across a window
TIME_LIMIT = ProcessorSeconds(60)  # by default, for exact algebra
PROOF_TIME_LIMIT = ProcessorSeconds(20)  # and for the proof that a diagram is complete
LARGE_STATES = 160  # up to this many, dense matrices are quickest

# Fractions of a window. Models are often degenerate on its edges, so the outermost slices and lines keep off those.
SLICE_MARGIN = 1e-7
LINE_MARGIN = 1.3e-4
SAME_VALUE = 1e-6  # two points that were located by different means are at one value
NARROWEST_GAP = 1e-6  # between special points that are nearer, nothing is sampled

AT_THRESHOLD = 1e-6  # a reproduction number or an invasion number that is so near 1 is 1
