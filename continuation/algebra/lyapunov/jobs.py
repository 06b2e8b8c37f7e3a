"""What the other process runs: a proof at the model's own values, or across a parameter's window."""

import functools
import math
from collections import deque
from collections.abc import Iterator, Sequence
from fractions import Fraction

from continuation.algebra.lyapunov.disease_free import LinearFunction, prove_disease_free
from continuation.algebra.lyapunov.endemic import VolterraFunction, prove_endemic
from continuation.algebra.lyapunov.equations import Interval
from continuation.model.model import Model
from continuation.outcomes.statements import Stated, Unproved
from continuation.results.windows import Window

FINEST = Fraction(1, 500)  # of the window, or of the parameter's value if that is less: no narrower piece is halved
MOST_PIECES = 64  # that are tried
BLIND = 2  # halvings that are made although nothing is proved yet

Piece = tuple[Interval, LinearFunction]


def at_point(model: Model, endemic: Sequence[float] | None) -> Iterator[LinearFunction | VolterraFunction | Stated]:
    """For the endemic state that is near these values, or else for the disease-free one."""
    yield prove_disease_free(model, tidy=True) if endemic is None else prove_endemic(model, endemic)


def in_window(model: Model, window: Window) -> Iterator[Piece | Stated]:
    """Intervals in which the disease-free state attracts every start, the widest first; or why the low end is in none.

    Each is proved for all its values at once, with the parameter as one more variable. One that fails is halved, if
    the proof succeeds at one of its ends or in its middle.
    """
    whole = Interval(window.name, Fraction(repr(float(window.low))), Fraction(repr(float(window.high))))

    @functools.cache
    def at(value: Fraction) -> LinearFunction | Stated:
        return prove_disease_free(model, Interval(window.name, value, value))

    def holds(value: Fraction) -> bool:
        return isinstance(at(value), LinearFunction)

    waiting, is_empty = deque([(whole, 0)]), True
    for _ in range(MOST_PIECES):
        if not waiting:
            break
        piece, depth = waiting.popleft()
        low, high = piece.low, piece.high
        if holds(low) and holds(high) and isinstance(found := prove_disease_free(model, piece), LinearFunction):
            is_empty = False
            yield piece, found
        elif high - low > FINEST * min(whole.high - whole.low, max(-low, high)):
            middle = _round_middle(low, high, window.log)
            if depth < BLIND or holds(low) or holds(high) or holds(middle):
                waiting += [(piece._replace(high=middle), depth + 1), (piece._replace(low=middle), depth + 1)]
    if is_empty:
        yield reason if isinstance(reason := at(whole.low), Stated) else Unproved.SINGLE_VALUES()


def _round_middle(low: Fraction, high: Fraction, is_logarithmic: bool) -> Fraction:
    """A short decimal, so that the ends that are printed are the ends that were proved."""
    middle = Fraction(math.sqrt(low) * math.sqrt(high)) if is_logarithmic else (low + high) / 2
    unit = Fraction(10) ** math.floor(math.log10(middle - low))
    return round(middle / unit) * unit
