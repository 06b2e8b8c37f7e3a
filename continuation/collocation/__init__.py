"""One periodic orbit: its mesh, its collocation equations and its Floquet multipliers."""
