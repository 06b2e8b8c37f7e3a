"""Twelve of AUTO-07p's demos, from our own model files, with AUTO run beside us.

AUTO is led from branch to branch as in each demo. We get only the model and the window.
`make benchmark ONLY=demos` runs them all, and `python -m benchmarks.demos tor pen` lists every point of those two.
"""
