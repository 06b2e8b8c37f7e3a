"""Run the demos named, and list every point."""

import sys

from benchmarks.demos.catalogue import DEMOS
from benchmarks.demos.comparison import demos

if unknown := set(sys.argv[1:]) - set(DEMOS):
    sys.exit(f"There is no demo {unknown.pop()}. Choose from {', '.join(DEMOS)}.")
demos(sys.argv[1:] or DEMOS, lists_all=True)
