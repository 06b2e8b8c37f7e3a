"""Closed forms at the disease-free state, derived in named groups."""
