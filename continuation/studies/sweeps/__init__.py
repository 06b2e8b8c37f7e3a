"""Thresholds over many sets of parameter values."""
