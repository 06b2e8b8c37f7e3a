"""Print each measured figure beside its target: `make benchmark`, or `make benchmark ONLY="startup sweep"`."""

import sys

import continuation as ct
from benchmarks import (
    against_auto,
    browser,
    completeness,
    crossover,
    cycle_maps,
    orbits,
    papers,
    processes,
    structured,
    studies,
    symmetric,
    tipping,
    whole_jobs,
)
from benchmarks.basins import basins
from benchmarks.biftool import biftool
from benchmarks.contours import contours
from benchmarks.coverage import coverage
from benchmarks.crowded import crowded
from benchmarks.demos.comparison import demos
from benchmarks.global_stability import global_stability
from benchmarks.orbit_diagrams import orbit_diagrams
from benchmarks.random_cycles.survey import random_cycles
from benchmarks.random_delays import random_delays

PARTS = {
    part.__name__.replace("_", "-"): part
    for part in (
        against_auto.branches,
        against_auto.curves,
        against_auto.large,
        whole_jobs.diagrams,
        whole_jobs.surfaces,
        contours,
        orbits.cycles,
        cycle_maps.maps,
        demos,
        crossover.crossover,
        processes.startup,
        processes.patches,
        structured.equal_rates,
        structured.many_groups,
        structured.group_growth,
        symmetric.symmetric_commands,
        processes.growth,
        processes.sweep,
        processes.draws,
        processes.report,
        papers.papers,
        processes.figures,
        completeness.hard,
        completeness.hidden,
        completeness.sheets,
        completeness.random,
        crowded,
        structured.random_groups,
        symmetric.random_patches,
        random_cycles,
        random_delays,
        biftool,
        orbits.many_states,
        orbit_diagrams,
        tipping.thresholds,
        tipping.tipping,
        completeness.counts,
        completeness.checks,
        completeness.proofs,
        global_stability,
        studies.algebra,
        studies.epidemics,
        studies.prcc,
        coverage,
        basins,
        browser.explorer,
    )
}

if unknown := set(sys.argv[1:]) - set(PARTS):
    sys.exit(f"There is no benchmark {unknown.pop()}. Choose from {', '.join(PARTS)}.")
ct.critical("ioud", "epsilon")  # compiles the core
for name in sys.argv[1:] or PARTS:
    PARTS[name]()
