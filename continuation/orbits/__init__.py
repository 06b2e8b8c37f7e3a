"""The search for periodic orbits, and their branches and curves."""
