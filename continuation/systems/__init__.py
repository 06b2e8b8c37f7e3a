"""Defining systems: the equations of each kind of curve of equilibria, as problems for the stepper."""
