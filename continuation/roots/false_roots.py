"""Points at which the rates are zero only in floating point, and which are no equilibria."""

import numpy as np

from continuation.compiled.arrays import Flags, Indices, Matrix, Vector
from continuation.roots.search import NEGLIGIBLE
from continuation.roots.stability import modes
from continuation.roots.trials import FAR_OUT, INEXACT, LOOSE, NO_ERROR, SUSPECT
from continuation.vector_field import Dynamics, Faces, Sizes
from continuation.vector_field.precise_field import ROUGH

FAR = 1e9  # typical sizes
SWAMPING = 1e12  # times the terms of a rate at typical sizes; a loose root with larger terms is false
TOWARDS_ORIGIN = np.asarray(0.01 ** np.arange(20), np.float64)  # factors on the states
HALVINGS = np.array([0.5, 0.25])  # factors that leave the rounding as it is
DOMINANT = 1e8  # times a rate's linear and lowest terms; a singular root with larger terms is false


def are_true(dynamics: Dynamics, faces: Faces, sizes: Sizes, points: Matrix, errors: Matrix, marks: Indices) -> Flags:
    """Which of the roots that a search found are equilibria. Each is tried for what its marks suggest."""
    keep = np.ones(len(points), bool)
    if len(rows := np.flatnonzero(marks & SUSPECT)):
        keep[rows] = _are_beyond_rounding(dynamics, faces, sizes, points[rows], errors[rows])
    for mark, false_among in (INEXACT, _at_infinity), (FAR_OUT, _past_saturation):
        if len(rows := np.flatnonzero(keep & (marks & mark > 0))):
            keep[false_among(dynamics, points, rows)] = False
    return keep


def _are_beyond_rounding(dynamics: Dynamics, faces: Faces, sizes: Sizes, points: Matrix, errors: Matrix) -> Flags:
    states = np.abs(points[:, : dynamics.n])
    loose = errors > LOOSE * states + NEGLIGIBLE * sizes.typical
    keep = np.asarray(~(loose & (states > FAR * sizes.typical)).any(axis=1))  # far out, 1/x is zero to rounding
    for k in np.flatnonzero(keep & loose.any(axis=1)):
        keep[k] = not _is_swamped(dynamics, points[k], loose[k], sizes)
    for k in np.flatnonzero(keep & ((errors <= NO_ERROR * states) & (states > 0)).any(axis=1)):
        keep[k] = not _has_underflowed(dynamics, faces, points[k])
    return keep


def _at_infinity(dynamics: Dynamics, points: Matrix, rows: Indices) -> list[int]:
    """The rows that solve only the leading terms of the rates, so far out that the others are lost beside them.

    A root that is regular is true however far out it is. No size is assumed for the states: the lesser terms are
    read from the way in which all the terms shrink towards the origin.
    """
    with np.errstate(all="ignore"):
        here, near, nearest = _towards_origin(dynamics, points[rows], TOWARDS_ORIGIN[[0, -2, -1]])[1]
        lowest = nearest * (near / nearest) ** (len(TOWARDS_ORIGIN) - 1)  # the terms of least degree, at the point
        is_dominated = here > DOMINANT * lowest
        if not (chosen := is_dominated.any(axis=1)).any():
            return []
        terms = _towards_origin(dynamics, points[rows[chosen]], TOWARDS_ORIGIN)[1]
        linear = (terms / TOWARDS_ORIGIN[:, None, None]).min(axis=0)  # at least those of degree one
        rows = rows[chosen][(is_dominated[chosen] & (terms[0] > DOMINANT * linear)).any(axis=1)]
    return [row for row in rows.tolist() if modes(dynamics, points[row]).is_singular]


def _past_saturation(dynamics: Dynamics, points: Matrix, rows: Indices) -> list[int]:
    """The rows at which a bounded term, such as tanh, is lost in the rounding of others that cancel.

    Those others go on cancelling on the way towards the origin, until the lost term shows.
    """
    rates, terms = _towards_origin(dynamics, points[rows], np.concatenate([HALVINGS, TOWARDS_ORIGIN]))
    with np.errstate(all="ignore"):
        shares = np.nan_to_num(np.abs(rates) / terms).max(axis=2)
    is_lost = (shares[: len(HALVINGS)].max(axis=0) < ROUGH) & (shares.max(axis=0) > LOOSE)
    return [row for row in rows[is_lost].tolist() if modes(dynamics.at_rest(), points[row]).is_singular]


def _towards_origin(dynamics: Dynamics, points: Matrix, factors: Vector) -> tuple[Matrix, Matrix]:
    """The rates, and the sizes of their terms: a table for each factor on the states, with a row for each point."""
    n, rays = dynamics.n, np.tile(points, (len(factors), 1))
    rays[:, :n] *= factors.repeat(len(points))[:, None]
    outputs = dynamics.at_rest().code.first.each(rays).reshape(len(factors), len(points), -1)
    return outputs[..., :n], outputs[..., n : 2 * n]


def _is_swamped(dynamics: Dynamics, point: Vector, loose: Flags, sizes: Sizes) -> bool:
    """Whether a rate passes for zero only beside a huge term, as y − (1 − x)·exp(y) does at x = 1, y = 100."""
    n, ordinary = dynamics.n, point.copy()
    ordinary[:n] = np.clip(point[:n], -sizes.typical, sizes.typical)
    here, usual = (dynamics.term_sizes(at) for at in (point, ordinary))
    if (here > SWAMPING * usual).any():
        return True
    terms = np.abs(dynamics.jacobian(point)[:, :n][:, loose] * point[:n][loose])
    return bool(((terms > 0) & (np.abs(dynamics.rates(point))[:, None] > 1e-6 * terms)).any())


def _has_underflowed(dynamics: Dynamics, faces: Faces, point: Vector) -> bool:
    """Whether a rate is zero only because its terms are too small for a float, as exp(-1000) is."""
    n, nearby, face = dynamics.n, point.copy(), faces.of(point)
    nearby[:n] = nearby[:n] * 1.001 + 1e-30 * faces.flags(face)
    vanished = dynamics.term_sizes(nearby) < 1e-290
    if not vanished[list(face)].any() or dynamics.code.kinked:
        return False
    return bool((vanished & faces.activity(faces.flags(face))[0]).any())
