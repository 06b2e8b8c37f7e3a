"""Model files in and out: TOML, XPPAUT, SBML and Python functions."""
