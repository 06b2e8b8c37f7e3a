"""Simulations in the coordinates of an orbit: the search for cycles, and the runs of an orbit diagram."""
