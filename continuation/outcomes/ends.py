"""How a branch or a curve ends, whether of equilibria or of cycles.

An end keeps its *cause*, which is what stopped the stepper. It has a *meaning* only with evidence for that, and never
if the cause is a spent budget. Results show its `name`, and are incomplete unless every end `is_complete`.
"""

import math
from dataclasses import dataclass, replace
from enum import Enum, IntEnum, auto
from typing import NamedTuple

from continuation.outcomes.kinds import Kind, ResultWord


class End(ResultWord):
    WINDOW = "window"
    BOUNDARY = "boundary"
    CLOSED = "closed"
    UNBOUNDED = "unbounded"
    KINK = "kink"
    UNDEFINED = "undefined"
    UNDERFLOW = "underflow"
    STALLED = "stalled"
    ZERO_EIGENVALUE = "zero-eigenvalue"
    JOINED = "joined"
    NEUTRAL = "neutral"
    RESONANCE = "resonance"
    UNSTABLE = "unstable"
    STOPPED = "stopped"


class StopReason(IntEnum):
    """Kernels return those up to STALLED, and their drivers add the rest."""

    PAUSED = 0  # no end: the buffer needs emptying, or the problem must change its size
    BOUND = 1  # of a state, once the driver has told it from an EDGE
    CLOSED = 2
    ENDLESS = 3  # an unknown has grown by many decades, and is still growing
    KINK = 4  # F changes its formula just ahead; the tracer looks for the curve beyond
    TERMINAL = 5  # at the zero of one of the problem's `terminal_tests`
    STALLED = 6
    EDGE = 7  # of a window
    RECOGNIZED = 8  # nothing failed: the driver saw what the branch has come to
    START = 9  # the branch was started there
    OUT_OF_POINTS = 10
    OUT_OF_INTERVALS = 11
    OUT_OF_RANGE = 12  # a trough is too deep for a double
    OUT_OF_TIME = 13  # or Ctrl-C


class Evidence(Enum):
    TEST_ZERO = auto()  # a test function is zero there
    AT_SPECIAL_POINT = auto()  # the end coincides with a point that other equations located
    AT_EDGE = auto()  # it lies on the window's edge, within the error of a landing
    ON_FACE = auto()  # the states that have all but vanished have no inflow
    BELOW_FLOOR = auto()  # a positive state cannot be told from zero
    NO_VALUE_AHEAD = auto()  # the equations have none just beyond
    SHRUNK = auto()  # the orbit is all but a point, or all but one of half its period
    VERTEX = auto()  # a multiplier nears 1 as the square of the parameter's speed, as on the side of a pitchfork
    CORRECTS_TO_BRANCH = auto()  # its last orbits are on a known branch
    NEUTRAL_FAMILY = auto()  # many orbits in a row have a multiplier of 1, all at one value
    SLOW_PASSAGE = auto()  # the period grows beside a saddle or a fold, while the parameters converge
    GROWTH_LAW = auto()  # the period or the size grows as a power of the distance to a value


class Meaning(NamedTuple):
    name: End | Kind  # a kind, if the curve ends at a special point
    evidence: Evidence
    value: float = math.nan  # of the parameter, at a limit that the branch only tends to


class EndFacts(NamedTuple):
    causes: tuple[StopReason, ...] = ()  # those that get this name where no more is known
    of_equilibria: str = ""  # what a note says that such a branch does
    of_cycles: str = ""
    border: Kind | None = None  # the curve that such ends of stable branches form in a plane


BUDGETS = (StopReason.OUT_OF_POINTS, StopReason.OUT_OF_INTERVALS, StopReason.OUT_OF_RANGE, StopReason.OUT_OF_TIME)
ENDS: dict[End | Kind, EndFacts] = {
    End.WINDOW: EndFacts((StopReason.EDGE,)),
    End.BOUNDARY: EndFacts((StopReason.BOUND,), "", "reaches a state's bound at", Kind.BOUNDARY),
    End.CLOSED: EndFacts((StopReason.CLOSED,)),
    End.UNBOUNDED: EndFacts(
        (StopReason.ENDLESS,), "runs off to infinity", "grows without bound, in size or in period, near", Kind.INFINITY
    ),
    End.KINK: EndFacts((StopReason.KINK,), "breaks off at a jump in the equations", "", Kind.KINK),
    End.UNDEFINED: EndFacts((), "ends where the equations stop having a value", "", Kind.SINGULARITY),
    End.UNDERFLOW: EndFacts((StopReason.OUT_OF_RANGE,), "comes too near zero to be told from it"),
    End.STALLED: EndFacts((StopReason.STALLED, StopReason.OUT_OF_POINTS, StopReason.OUT_OF_INTERVALS)),
    End.STOPPED: EndFacts((StopReason.OUT_OF_TIME,)),
    End.NEUTRAL: EndFacts((), "", "is a family of closed orbits, none of them isolated, at"),
}
_NAMES = {cause: name for name, facts in ENDS.items() for cause in facts.causes}


@dataclass(frozen=True)
class BranchEnd:
    cause: StopReason
    meaning: Meaning | None = None

    def explained(self, name: End | Kind, evidence: Evidence) -> "BranchEnd":
        """The same end with a meaning, unless a budget ran out there."""
        return self if self.cause in BUDGETS else replace(self, meaning=Meaning(name, evidence))

    @property
    def name(self) -> End | Kind:
        return self.meaning.name if self.meaning else _NAMES[self.cause]

    @property
    def is_unexplained_stall(self) -> bool:
        return self.cause == StopReason.STALLED and self.meaning is None

    @property
    def is_complete(self) -> bool:
        return not (self.cause in BUDGETS or self.is_unexplained_stall)

    @property
    def facts(self) -> EndFacts:
        return ENDS.get(self.name, EndFacts())
