"""Run some families, or explain one model."""

import argparse

import continuation as ct
from benchmarks import random_cycles
from benchmarks.random_cycles import judge, survey
from benchmarks.random_cycles.families import FAMILIES
from benchmarks.random_cycles.trials import Trial, trial


def explain(case: Trial) -> None:
    print(f"The window is p={case.window[0]!r}:{case.window[1]!r}, and p's unit is {case.unit:.6g}. The truth:")
    for kind, value, period in case.truth.points:
        print(f"    {kind} at {value:.10g}" + (f", with period {period:.10g}" if period else ""))
    for p in sorted([*case.levels, case.model.parameters["p"]]):
        cycles, equilibria = judge.listed(case.truth.cycles(p)), case.truth.stable_equilibria(p)
        print(f"    at {p:.9g}, cycles: {cycles}; stable equilibria: {equilibria}")
    diagram, cycles = judge.results(case)
    print(f"\n{diagram}\n")
    for branch in diagram.cycle_branches or ():
        ends = (f"{branch.ends[k]} at {branch.parameters['p'][k]:.9g} (period {branch.period[k]:.6g})" for k in (0, -1))
        print(f"A branch of {len(branch.period)} orbits, from {' to '.join(ends)}")
    if cycles:
        print(f"\nAt p = {case.model.parameters['p']:.9g}: {cycles}")
    print("\nThe verdict:", *judge.judge(case, diagram, cycles))


parser = argparse.ArgumentParser(description=random_cycles.__doc__, formatter_class=argparse.RawTextHelpFormatter)
parser.add_argument("families", nargs="*", help=", ".join(FAMILIES))
parser.add_argument("--count", type=int, default=survey.SEEDS, help="how many seeds of each family")
parser.add_argument("--seed", type=int, help="explain this model of one family")
parser.add_argument("--write", metavar="FILE", help="save that model")
options = parser.parse_args()
if unknown := set(options.families) - set(FAMILIES):
    parser.error(f"There is no family {unknown.pop()}. Choose from {', '.join(FAMILIES)}.")
if options.seed is None and not options.write:
    survey.random_cycles(options.families or FAMILIES, options.count)
elif options.seed is None or len(options.families) != 1:
    parser.error("Name one model, by its family and --seed.")
else:
    chosen = trial(options.families[0], options.seed)
    if options.write:
        ct.write_model(chosen.model, options.write)
    explain(chosen)
