"""A model's vector field as the numerics see it: its derivatives, invariant faces, sizes and symmetries."""

from continuation.vector_field.dynamics import Dynamics
from continuation.vector_field.faces import Face, Faces
from continuation.vector_field.sizes import Sizes

__all__ = ["Dynamics", "Face", "Faces", "Sizes"]
