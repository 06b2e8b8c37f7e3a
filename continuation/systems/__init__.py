"""Defining systems: the equations of each kind of curve of equilibria, as problems for the stepper."""

from continuation.systems.base import SystemType, Test
from continuation.systems.crossing import CrossingSystem
from continuation.systems.equilibrium import EquilibriumSystem
from continuation.systems.fold import FoldSystem
from continuation.systems.hopf import HopfSystem
from continuation.systems.invasion import InvasionSystem

__all__ = ["CrossingSystem", "EquilibriumSystem", "FoldSystem", "HopfSystem", "InvasionSystem", "SystemType", "Test"]
