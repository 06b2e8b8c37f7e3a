"""Tipping: the shocks, campaigns and permanent changes that take a model from one attractor to another."""
