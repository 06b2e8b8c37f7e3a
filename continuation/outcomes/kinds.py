"""The kinds of special points, and of the curves and sheets that they form. `KINDS` has all that is known of each."""

from enum import StrEnum
from typing import NamedTuple


class ResultWord(StrEnum):
    """A word that results hold. It is equal to the string in their JSON, and prints as that."""

    def __repr__(self) -> str:
        return repr(self.value)


class Kind(ResultWord):
    EQUILIBRIUM = "equilibrium"  # no special point
    FOLD = "fold"
    BRANCH_POINT = "branch-point"
    HOPF = "hopf"
    CUSP = "cusp"
    ONSET = "onset"
    BOGDANOV_TAKENS = "bogdanov-takens"
    ZERO_HOPF = "zero-hopf"
    DOUBLE_HOPF = "double-hopf"
    GENERALIZED_HOPF = "generalized-hopf"
    CYCLE_FOLD = "cycle-fold"
    PERIOD_DOUBLING = "period-doubling"
    TORUS = "torus"
    CYCLE_BRANCH_POINT = "cycle-branch-point"
    HOMOCLINIC = "homoclinic"
    HETEROCLINIC = "heteroclinic"
    SNIC = "snic"
    # The borders of a region that are no bifurcations:
    BOUNDARY = "boundary"
    INFINITY = "infinity"
    KINK = "kink"
    SINGULARITY = "singularity"
    LEVEL = "level"  # a contour, which borders nothing


class KindFacts(NamedTuple):
    name: str  # of one point
    plural: str = ""  # as in "a curve of ..."
    marker: str = ""  # of a point in a figure: a colour and a shape, from views/figures/style.py
    line: str = ""  # of a curve: a colour and a dash
    crossing: int = 0  # how many eigenvalues or multipliers change sides at a simple point
    has_period: bool = True  # false for the limits of cycles in which it is infinite
    starts: tuple[Kind, ...] = ()  # the curves of cycles that may begin at a codimension-2 point, the usual one first
    must_start: bool = False  # whether one of those does, unless the point is degenerate


_LIMITS = (Kind.HOMOCLINIC, Kind.HETEROCLINIC, Kind.SNIC)
_TORI = (Kind.TORUS, Kind.CYCLE_BRANCH_POINT)

KINDS = {
    Kind.EQUILIBRIUM: KindFacts("equilibrium", "equilibria"),
    Kind.FOLD: KindFacts("fold", "folds", "black circle", "black solid", 1),
    Kind.BRANCH_POINT: KindFacts("branch point", "branch points", "white square", "blue dashed", 1),
    Kind.HOPF: KindFacts("Hopf point", "Hopf points", "green diamond", "brick dashdot", 2),
    Kind.CUSP: KindFacts("cusp", marker="black triangle"),
    Kind.ONSET: KindFacts("onset", marker="yellow star"),
    Kind.BOGDANOV_TAKENS: KindFacts(
        "Bogdanov–Takens point", marker="green square", starts=(*_LIMITS, Kind.CYCLE_FOLD), must_start=True
    ),
    Kind.ZERO_HOPF: KindFacts("zero-Hopf point", marker="purple wedge", starts=(*_TORI, Kind.CYCLE_FOLD, *_LIMITS)),
    Kind.DOUBLE_HOPF: KindFacts("double-Hopf point", marker="sky diamond", starts=_TORI),
    Kind.GENERALIZED_HOPF: KindFacts(
        "generalized Hopf point", marker="white circle", starts=(Kind.CYCLE_FOLD,), must_start=True
    ),
    Kind.CYCLE_FOLD: KindFacts("fold of cycles", "cycle folds", "green circle", "forest solid", 1),
    Kind.PERIOD_DOUBLING: KindFacts("period doubling", "period doublings", "orange wedge", "indigo dashdot", 1),
    Kind.TORUS: KindFacts("torus point", "torus points", "sky triangle", "forest dashdot", 2),
    Kind.CYCLE_BRANCH_POINT: KindFacts(
        "branch point of cycles", "branch points of cycles", "purple square", "blue dashed", 1
    ),
    Kind.HOMOCLINIC: KindFacts(
        "homoclinic orbit", "homoclinic orbits", "yellow star", "black dotted", has_period=False
    ),
    Kind.HETEROCLINIC: KindFacts(
        "heteroclinic cycle", "heteroclinic cycles", "sky star", "indigo dotted", has_period=False
    ),
    # Its curve lies on one of folds, which is black.
    Kind.SNIC: KindFacts("saddle-node on a cycle (SNIC)", "SNICs", "orange star", "magenta solid", has_period=False),
    Kind.BOUNDARY: KindFacts("state at its bound", "states at a bound", line="green dotted"),
    Kind.INFINITY: KindFacts("state at infinity", "states at infinity", line="black dotted"),
    Kind.KINK: KindFacts("kink", "kinks", line="purple dotted"),
    Kind.SINGULARITY: KindFacts("singularity", "singularities", line="vermilion dotted"),
    Kind.LEVEL: KindFacts("level", "one level"),
}
