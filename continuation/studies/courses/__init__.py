"""Time courses, and the fits and sensitivities that are made of them."""
