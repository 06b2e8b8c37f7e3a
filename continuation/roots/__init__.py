"""The equilibria at given parameter values, and their stability."""
