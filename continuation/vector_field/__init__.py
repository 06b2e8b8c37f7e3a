"""A model's vector field as the numerics see it: its derivatives, invariant faces, sizes and symmetries."""
