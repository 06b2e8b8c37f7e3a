"""Exact counts of equilibria and of special points, by elimination."""
