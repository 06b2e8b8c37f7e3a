"""The corrector: Newton's method within a hyperplane, and then the tangent and the rounding error of the point.

From a guess v and a normal n, it solves F(u) = 0, ⟨n, u − v⟩ = 0. The second equation is linear and holds at v, so its
residual is always zero. With the same matrix, the tangent t solves F′t = 0, ⟨n, t⟩ = 1, and so points the way of n.
"""

import math

from continuation.arclength.events import evaluate_tests
from continuation.arclength.metric import keep_ties
from continuation.arclength.newton import newton
from continuation.arclength.problem import CurvePoint, Problem
from continuation.compiled.arrays import EPSILON, Flags, Matrix, Vector
from continuation.compiled.decorators import entry, kernel
from continuation.linalg.vectors import clear, copy, largest, scaled_dot

ITERATIONS_FROM_A_GUESS = 24  # a guess may be far worse than a prediction, and has no shorter step to fall back on
# Rounding errors have no known signs. Giving them unequal weights keeps them from cancelling in a symmetric model.
ERROR_RAMP, ODD_ROW_WEIGHT = 0.37, -0.6
ARBITRARY = 1.7  # √(j + this) makes a normal to which no model's tangent is orthogonal by design


@kernel
def correct(problem: Problem, normal: Vector, point: CurvePoint, max_iterations: int) -> bool:
    """Move `point.u` onto the curve, at right angles to `normal` in units of `problem.scale`."""
    for j in range(problem.size):
        problem.normal[j] = normal[j] / problem.scale[j]
    converged = newton(problem, point.u, max_iterations)
    point.piece = problem.piece
    if not converged:
        return False
    point.position_error = _position_error(problem, point.u)
    problem.weights(point.u, point.scale)
    _solve_for_tangent(problem, point.tangent)
    point.tangent_length = math.sqrt(scaled_dot(point.tangent, point.tangent, point.scale, problem.size))
    for j in range(problem.size):
        point.tangent[j] /= point.tangent_length
    return 0.0 < point.tangent_length < math.inf


@kernel
def _solve_for_tangent(problem: Problem, tangent: Vector) -> None:
    clear(tangent, problem.size)
    tangent[problem.size - 1] = 1.0
    problem.solve(tangent)
    keep_ties(problem.metric, problem.scale, tangent)
    for j in range(problem.size):
        tangent[j] *= problem.scale[j]


@kernel
def _position_error(problem: Problem, u: Vector) -> float:
    """How far u moves if the residual changes by its rounding error, plus the rounding of u itself."""
    size, error = problem.size, problem.step
    for i in range(size):
        weight = (1.0 + ERROR_RAMP * i / size) * (ODD_ROW_WEIGHT if i % 2 else 1.0)
        error[i] = weight * (problem.residual_error[i] + abs(problem.residual[i]))
    problem.solve(error)
    for j in range(size):
        error[j] = abs(error[j]) + EPSILON * abs(u[j]) / problem.scale[j]
    return largest(error, size)


@kernel
def correct_guess(problem: Problem, normal: Vector, point: CurvePoint) -> bool:
    """`correct` for a `point.u` that follows no step. A normal of zeros asks for the nearest point of the curve."""
    problem.weights(point.u, problem.scale)
    if not problem.prepare(point.u):
        return False
    if largest(normal, problem.size) == 0.0:
        _estimate_tangent(problem, point.u, normal)
    return correct(problem, normal, point, ITERATIONS_FROM_A_GUESS) and problem.is_admissible()


@kernel
def _estimate_tangent(problem: Problem, u: Vector, tangent: Vector) -> bool:
    """The null vector of F′ at a point that need not be on the curve, in either sense. False if there is none."""
    for j in range(problem.size):
        problem.normal[j] = math.sqrt(j + ARBITRARY)
    defined = problem.linearize(u)
    _solve_for_tangent(problem, tangent)
    length = 0.0
    for j in range(problem.size):
        length = max(length, abs(tangent[j]) / problem.scale[j])
    for j in range(problem.size):
        tangent[j] /= length
    return defined


@entry
def estimate_tangent(problem: Problem, u: Vector, tangent: Vector) -> bool:
    problem.begin(0)
    problem.weights(u, problem.scale)
    return problem.prepare(u) and _estimate_tangent(problem, u, tangent)


@entry
def correct_all(
    problem: Problem,
    point: CurvePoint,
    guesses: Matrix,
    normals: Matrix,
    position_errors: Vector,
    converged: Flags,
    tests: Matrix,
) -> None:
    """Correct each guess in place, and make its normal the tangent. Write its `tests`, if they have columns."""
    for k in range(len(guesses)):
        problem.begin(k)
        copy(guesses[k], point.u, problem.size)
        converged[k] = correct_guess(problem, normals[k], point)
        if converged[k]:
            copy(point.u, guesses[k], problem.size)
            copy(point.tangent, normals[k], problem.size)
            position_errors[k] = point.position_error
            if tests.shape[1] > 0 and evaluate_tests(problem, point):
                copy(point.tests, tests[k], tests.shape[1])
