"""The vocabulary of results: kinds of points, ends of curves, findings and gaps, and their words."""
