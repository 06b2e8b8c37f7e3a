"""Judge many models, and count the verdicts."""

import time
from collections import Counter
from collections.abc import Iterable

from benchmarks.random_cycles.families import FAMILIES
from benchmarks.random_cycles.judge import verdict
from benchmarks.random_cycles.trials import trial
from benchmarks.random_models import INCOMPLETE, RIGHT, WRONG
from benchmarks.timing import show

SEEDS = 24  # of each family
MOST_INCOMPLETE = 0.01


def random_cycles(names: Iterable[str] = FAMILIES, count: int = SEEDS) -> None:
    total: Counter[str] = Counter()
    for name in names:
        words, start = Counter[str](), time.perf_counter()
        for seed in range(count):
            word, reason = verdict(trial(name, seed))
            words[word] += 1
            if word != RIGHT:
                print(f"        {name} --seed {seed} is {word}: {reason}", flush=True)
        show(f"    {name}", f"{_tally(words)}; {(time.perf_counter() - start) / count:.1f} s each")
        total += words
    is_met = not total[WRONG] and total[INCOMPLETE] <= MOST_INCOMPLETE * total.total()
    target = f"0, and at most {MOST_INCOMPLETE:.0%}"
    show(f"{total.total()} random models against exact cycles", _tally(total), target, is_met)


def _tally(words: Counter[str]) -> str:
    return f"{words[WRONG]} silently wrong, {words[INCOMPLETE]} incomplete"
