"""Random models whose cycles are known exactly: normal forms in random coordinates, scales and windows.

A model is named by its family and its seed. `make benchmark ONLY=random-cycles` runs them all. For debugging:

    python -m benchmarks.random_cycles                      # every family, with a line for each model that fails
    python -m benchmarks.random_cycles isola snic --count 5 # the first five seeds of these families
    python -m benchmarks.random_cycles isola --seed 3       # one model: its window, its truth, and our result
    python -m benchmarks.random_cycles isola --seed 3 --write isola.toml

The file holds the window as the range of p, and the value at which `cycles` is tried as p itself, so
`continuation diagram isola.toml --vary p --cycles` and `continuation cycles isola.toml` repeat the trial.
In Python, `trials.trial("isola", 3)` has the `model`, the `window` and the `truth`.
"""
