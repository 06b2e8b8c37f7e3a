"""Basins of attraction: where a run from any start ends."""
