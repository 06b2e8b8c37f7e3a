"""The predictor: along the tangent, bending as the last step did.

    v = u₀ + h·t + h²·b + h²·(h + h₀)·c

That is the cubic through the last two points and their tangents, h₀ apart. Both b and c are at right angles to t, so v
lies in the corrector's hyperplane ⟨t, u − u₀⟩ = h. Its error is O(h⁴), which saves one or two Newton iterations a step.
"""

from continuation.arclength.problem import CurvePoint
from continuation.arclength.step_control import MAX_GROWTH
from continuation.compiled.arrays import Vector
from continuation.compiled.decorators import kernel

# Times the last step: the longest for which b and c are used. Further on, rounding may swamp them.
BEND_REACH, TWIST_REACH = 1.1 * MAX_GROWTH, 2.0
ROUGH = 1e-10  # a position error beyond which c is mostly rounding


@kernel
def predict(here: CurvePoint, length: float, prediction: Vector) -> None:
    square = length * length if length < BEND_REACH * here.last_step else 0.0
    cube = square * (length + here.last_step) if length < TWIST_REACH * here.last_step else 0.0
    cube = cube if here.position_error < ROUGH else 0.0
    for j in range(len(prediction)):
        prediction[j] = here.u[j] + (length * here.tangent[j] + (square * here.bend[j] + cube * here.twist[j]))


@kernel
def measure_bend(previous: CurvePoint, new: CurvePoint) -> None:
    """Give the new point the b and c of the cubic that leads back to the last point."""
    back = cosine = 0.0
    for j in range(len(new.u)):
        weight = new.tangent[j] / new.scale[j] ** 2
        back, cosine = back + (new.u[j] - previous.u[j]) * weight, cosine + previous.tangent[j] * weight
    new.last_step = back if back > 0.0 and cosine > 0.0 else 0.0
    inverse, stretch = (1.0 / back, 1.0 / cosine) if new.last_step > 0.0 else (0.0, 0.0)
    for j in range(len(new.u)):
        new.bend[j] = (previous.u[j] - new.u[j] + back * new.tangent[j]) * inverse * inverse
        new.twist[j] = ((stretch * previous.tangent[j] - new.tangent[j]) * inverse + 2.0 * new.bend[j]) * inverse
