"""Fit a model to data, and say how far its unknowns are fixed."""
