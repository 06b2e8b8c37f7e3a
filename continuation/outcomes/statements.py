"""Findings and gaps as records, and the one place in which they become sentences.

A *gap* is a way in which a result is known to be incomplete, and a *finding* is anything else that it says. The
numerics return records and decide by them. An analysis calls `sentences` last, and no code reads what that returns.
"""

import string
from collections.abc import Callable, Iterable, Mapping, Sequence
from enum import Enum
from typing import Any, NamedTuple

from continuation.expressions.names import display, listed
from continuation.outcomes.kinds import KINDS, Kind

MOST_SHOWN = 4  # values, intervals or places in one sentence
MOST_GAPS = 3  # of one sort in a result; more would only repeat them
USUAL_DIGITS, MOST_DIGITS = 6, 10  # of a number in a sentence; two that agree to the most are the same
HERE = "these values"  # in place of `ParameterValues`

Place = Mapping[str, float]  # some parameters and states


class Statement(Enum):
    """The value of each is its sentence. Calling one, with the facts that the sentence names, makes a record."""

    def __call__(self, **facts: Any) -> "Stated":
        return Stated(self, facts)


class Stated(NamedTuple):
    statement: Statement
    facts: Mapping[str, Any]

    def __str__(self) -> str:
        return _Words().format(self.statement.value, **self.facts)


class Gap(Statement):
    # Work that was cut short
    TIME_UP = "The time limit of {seconds:g} s was reached. {unfinished} A larger --time-limit goes on for longer."
    INTERRUPTED = "The work was interrupted. {unfinished}"
    UNFINISHED = "Unfinished: {parts}. What is not listed there has not been ruled out."
    NOTHING_FINISHED = "Nothing was finished."
    CYCLES_STOPPED = "A branch of cycles was stopped at {place}, with period {period}."
    # The search for equilibria
    SEARCH_UNSETTLED = "The search was still finding new equilibria when it stopped."
    TOO_MANY_EQUILIBRIA = "There are over {count} equilibria. Bound the states in [ranges]."
    TOO_MANY_FACES = "The model has over {count} invariant faces; the rest were not searched."
    NO_SLOPES = "The rates have no slopes at {place}; its stability is unknown."
    # Their branches
    BRANCH_STALLED = "A branch could not be followed beyond {place}."
    BRANCH_NOT_STARTED = "No branch could be started at {place}."
    BRANCHES_UNSETTLED = "The audit was still finding new branches when it stopped. Bound the states in [ranges]."
    TOO_MANY_CURVES = "Only the first {count} curves were traced. Bound the states in [ranges]."
    POINT_MISSING = "Stability changes near {place}, and no special point was found there."
    NOTHING_CROSSES = "No eigenvalue crosses at the {kind} at {place}."
    BRANCH_MISSING = "A branch is missing on one side of {place}."
    COUNTS_DIFFER = (
        "At {place} the branches have {count} equilibria, {stable} stable, "
        "but solving afresh gives {fresh_count}, {fresh_stable} stable."
    )
    REST_OFF_BRANCHES = "A simulation comes to rest at {place}, which is on no branch."
    EIGENVALUE_MISSED = "An eigenvalue that was not followed has crossed the axis before {place}."
    # Delays
    DELAY_UNRESOLVED = "The delay {delay} is too long to resolve everywhere, so stability and cycles may be wrong."
    HISTORY_UNSETTLED = "The thresholds still change when more of the past is held, so their last digits may be wrong."
    ROOTS_MISCOUNTED = "At {place}, {count} unstable roots were found, but the argument principle counts {exact}."
    ROOTS_NOT_COUNTED = "At {place}, the argument principle could not count the unstable roots."
    # Exact algebra against them
    POINT_INVENTED = "The exact algebra has no {point}."
    MISCOUNTED = "At {place}, exact algebra counts {exact} equilibria but continuation {traced}."
    HOPF_NOT_FOLLOWED = "The exact algebra led to a Hopf point at {place}, from which no cycles were followed."
    # Planes and surfaces
    ON_LINE = "With {place}: {gap}"
    CURVE_STALLED = "A curve of {kind:plural} could not be followed beyond {place}."
    CURVE_NOT_STARTED = "No curve of {kind:plural} could be started at {place}."
    CURVES_UNSETTLED = "The audit was still finding new curves when it stopped."
    NO_SYMMETRY = "Several eigenvalues cross at once, and no symmetry tells why. Such curves are not traced."
    WRONG_LABEL = 'At {place} the label should be "{right}", not "{wrong}". A border is missing there.'
    LEVEL_MISSING = "The heat map passes {level} at {place}, where no curve of that level was found."
    SHEET_MISSING = "A sheet is missing at {place}."
    SHEET_TORN = "A sheet of {kind:plural} has a gap at {place}."
    SHEET_UNRESOLVED = "A sheet was still not resolved by {count} slices."
    SHEETS_UNSETTLED = "The checks were still finding new sheets when they stopped."
    # Branches of cycles
    TOO_MANY_STATES = "Cycles cannot be followed in a model with over {most} states, and this has {count}."
    RATES_JUMP = "Cycles cannot be followed across a jump in the rates, as of sign or a step. Smooth it, or simulate."
    CYCLES_STALLED = (
        "A branch of cycles stops at {place}, with period {period}: Newton's method does not converge there."
    )
    OUT_OF_ORBITS = "A branch of cycles stops at {place}, with period {period}: it has too many orbits."
    OUT_OF_INTERVALS = "A branch of cycles stops at {place}, with period {period}: it needs too fine a mesh."
    TROUGH_TOO_DEEP = "A branch of cycles comes too near zero to be followed beyond {place}."
    NO_HOPF_POINT = "A branch of cycles shrinks to a point at {place}, where no Hopf point was found."
    CYCLES_NOT_STARTED = "No branch of cycles could be started at the {kind} at {place}."
    TOO_MANY_BRANCHES = "There are too many branches of cycles to trace them all, as in chaos. Narrow the window."
    TURN_WITHOUT_FOLD = "A branch of cycles turns back at {place}, and no fold was found there."
    CYCLE_POINT_MISSING = "The stability of a cycle changes near {place}, and no special point was found there."
    MESH_TOO_COARSE = "The cycle at {place}, with period {period}, is not the same on a finer mesh."
    NO_POINT_AT_END = "A branch of cycles ends at {place} as at a {kind}, but none was found there."
    CYCLE_REPEATED = "At {place} one cycle is listed twice, so branches overlap there."
    NEST_INCOMPLETE = "At {place} a cycle is missing, between two nested orbits of the same stability."
    RUN_UNSETTLED = (
        "At {place} a simulation reached no equilibrium and no cycle, and its Lyapunov exponent shows no torus or "
        "chaos. An attractor may be missing."
    )
    ORBIT_LOST = "An orbit was found, and then lost on a finer mesh."
    # Orbit diagrams
    NO_ORBIT_DIAGRAM = "For the same reason there is no orbit diagram."
    RUN_CONTRADICTS_CYCLE = (
        "At {values} a run from a stable cycle does not confirm its greatest values and its leading multiplier. "
        "Trust neither the dots nor the branch there."
    )
    NO_RUN_SETTLES = "The orbit diagram is blank at {count:value}, where no run settled: {values}."
    # Portraits
    WRONG_BASIN = "A precise run from {place} ends elsewhere than the shading says. A thin basin may be missing."
    # Cycles in a plane
    TOO_MANY_CYCLE_CURVES = "There are too many curves of cycles to trace them all, as in chaos. Narrow the windows."
    CURVE_MISSING = "No curve of {kind:plural} was found from the {source} at {place}."
    REGION_NOT_COUNTED = "The cycles were not counted in the region around {place}."
    BORDER_MISSING = (
        "One region has {count:stable orbit} at {place}, but {other_count:stable orbit} at {other_place}. "
        "A border is missing between them."
    )
    CYCLE_LEFT = "At {place} a simulation leaves a cycle that is labelled stable."
    # Studies
    SIDE_UNSETTLED = "A run from beside a saddle has reached no stable equilibrium or cycle by {place}."
    TROUGH_LOST = "A state sinks too low for floating-point numbers, and later grows. When it comes back is unknown."
    START_UNSETTLED = "A run from {place} reached no equilibrium and no cycle. An attractor may be missing."
    TIPPING_UNSETTLED = (
        "From {start}, a run after {push} reached no equilibrium and no cycle. Beyond it nothing is known."
    )
    CAMPAIGN_UNSETTLED = (
        "From {start}, the run with {values} had not settled by {time}. Longer campaigns were not tried."
    )
    TIPPING_UNCONFIRMED = "From {start}, another solver does not confirm the threshold at {push}."
    ATTRACTORS_DIFFER = "Found {count:attractor}, where the diagram's interval has {usual}."
    NEAREST_LOST = "From {start}, the attractor could not be followed beyond {place}."
    NEAREST_UNCONFIRMED = "Solving afresh on both sides of {place} does not confirm that {start} ends there."
    FIT_UNCONVERGED = "The best start had not converged when it stopped."
    FIT_EXACT = "The model fits the data exactly, so there is no noise from which to get intervals or draws."
    PROFILE_FAILED = "The profile of {name} could not be followed beyond {place}, so its {side} end is unknown."
    PROFILE_FOUND_BETTER = (
        "The profile of {name} found a better fit, at {place}, so there are no intervals. Take more --starts."
    )
    CHAIN_UNMIXED = (
        "The chain had not mixed after {steps:step} (R-hat {r_hat:.3g}), so there are no draws. "
        "Free fewer unknowns, narrow their bounds, or ask for more draws, which allows a longer chain."
    )
    BAND_SAMPLES_FAILED = "The diagrams of {failed} of the band's {total} samples are incomplete, and are left out."
    SAMPLES_FAILED = "{failed} of {total} samples failed; the table gives each one's reason."
    FORMULA_MISMATCH = '"{name}" is left out, as it did not match its numerical value.'
    TOTAL_MISCOUNTED = "Exact algebra counts {exact} equilibria, but continuation finds {traced}."
    PART_MISCOUNTED = "With {part}, exact algebra counts {exact} but continuation {traced}."


class Finding(Statement):
    # Delays, and conserved totals
    FORMULAS_AT_REST = (
        "In these formulas each delayed term has its present value, as at an equilibrium. So they give R0 and the "
        "direction of the branch, but J does not decide stability."
    )
    TOTAL = "{states} is conserved; its total is the parameter {total}."
    DELAYED_TOTAL = (
        "{states} is conserved, apart from what is on its way through a delay; the rest is the parameter {total}, "
        "which is {value:g}."
    )
    OTHER_TOTAL = (
        "With its constant history, run {run} has {total} = {value:.6g}, but the equilibria have {usual:.6g}. "
        "To match them, start {states} at {cure:.6g}."
    )
    UNRESOLVED_AT_ZERO = (
        "An equilibrium with a state at zero is unstable whatever the delay. Its other roots were not followed, so any "
        "Hopf points on it are not listed."
    )
    NO_CYCLE_BORN = "It is on the equilibrium without {states}, and would make a state negative, so no cycle is born."
    # Fits
    TOO_FEW_DATA = (
        "There are {more} unknowns ({unknowns}) {than} data ({data}), so the data cannot settle them, "
        "and there are no standard errors."
    )
    NOT_IDENTIFIABLE = "Not identifiable: {names}. Quite different values fit these data as well."
    ON_A_BOUND = "On a bound, where a standard error means little: {names}."
    INTERVAL_OPEN = "The interval of {name} is open at its {side} end: the data allow its bound, {bound}."
    DRAWS_REACH_BOUNDS = "The draws of {names} reach a bound, so what follows from them depends on the bounds."
    DRAWS_AVOID_FAILURES = "The integration failed at {count:point} that the chain tried. No draw lies there."
    DRAWS_CORRELATED = "The chain is worth fewer independent draws than were taken, so some are much alike."
    OVERDISPERSED = (
        "The counts vary {ratio:.3g} times as much as Poisson counts, so the errors, intervals and draws are too "
        "narrow. Try --likelihood negative-binomial."
    )
    NOT_OVERDISPERSED = "The counts of {name} vary no more than Poisson counts, so k is on its upper bound."
    RESIDUALS_CORRELATED = (
        "Successive residuals of {name} are correlated ({correlation:.2g}): the model misses a pattern in the data. "
        "Intervals and draws suppose independent errors, and are likely too narrow."
    )
    # R0
    NO_R0 = "R0 is not defined: {cause}"
    INFINITE_SLOPE = "a rate has no finite slope at the disease-free state."
    INFECTIONS_LAST = "there is no stable disease-free state in which every infection ends."
    INFECTED_INFLOW = (
        "there is no disease-free state, because {states} gains people even when nobody is infected. "
        "Set the rates of that inflow to 0 to get one."
    )
    NO_VALUE_WITHOUT_INFECTION = "the equations have no value when nobody is infected."
    # Onsets and folds
    NO_TRANSMISSION = "An onset needs an [epidemic] section that names the transmission parameter."
    TRANSMISSION_VARIED = "{name} has no onset: it is the transmission parameter, which R0 = 1 fixes."
    NO_ONSET_WITHOUT_R0 = "There is no onset. {reason}"
    NO_BIFURCATION = (
        "There is no onset for {window}: no value of {moved} gives a forward or backward bifurcation at R0 = 1."
    )
    ONE_DIRECTION = "There is no onset: the bifurcation at R0 = 1 is {direction} for {window}."
    ONE_DIRECTION_IN_PART = (
        "There is no onset: the bifurcation at R0 = 1 is {direction} for {window}, wherever {moved} can make R0 = 1."
    )
    BACKWARD = "The bifurcation at R0 = 1 is backward for {intervals} (now {now}), with {moved} moved to keep R0 = 1."
    NO_ONSET_CURVE = "There is no onset for {window}."
    ONSET_MOVES = "The onset in {name} moves from {start} at {here} to {stop} at {there}."
    OTHERS_HELD = "With the other parameters held"
    TRANSMISSION_HELD = "At {place}"
    FOLDS = "{held}, {equilibria} appear or vanish in a fold at {name} = {values}."
    FOLDS_SO_FAR = "{held}, a search that was stopped found a fold at {name} = {values}."
    NO_FOLD = "{held}, there is no fold of {equilibria} for {window}."
    PERSISTS = "{held}, a stable endemic state persists with R0 < 1 for {intervals}."
    # Eradication
    NO_ERADICATION = "There is no eradication threshold in {name}: lowering it leaves R0 above 1."
    ERADICATION_UNKNOWN = "The eradication threshold was not found. {gaps}"
    ERADICATION_AT_ONE = (
        "The eradication threshold is R0 = 1, as {name} alone is lowered: there is no endemic equilibrium below it."
    )
    ERADICATION_AT_FOLD = (
        "The eradication threshold is {number}, at {place}, as {name} alone is lowered: an endemic state exists down "
        "to there."
    )
    STRAINS_NEED_ONE = "As {name} alone is lowered, every endemic equilibrium has a strain whose number is at least 1."
    STRAIN_STAYS = "{finding} That does not end the infection, since it leaves {numbers}."
    NEVER_ERADICATED = "Lowering {name} does not eradicate: an endemic state exists down to R0 = {least:.3g}."
    # Global stability
    ALL_DISEASE_FREE = (
        "Proved: the disease-free state attracts every start{scope}. The Lyapunov function {letter} = {function} has "
        "{condition}."
    )
    ALL_ENDEMIC = (
        "Proved: the endemic state (*) attracts every start that has infection{scope}. The Lyapunov function "
        "{letter} = {function} has {condition}."
    )
    ELIMINATION = "Proved for {intervals}, with the others held: the infection dies out from every start{scope}."
    ELIMINATION_UNFINISHED = "The exact algebra {shortfall}, so more may be provable."
    NO_ELIMINATION = "Elimination from every start is proved for no {window}. {reason}"
    NONE_BELOW_ONE = "No {equilibrium} on this diagram has {number} < 1."
    DIAGRAM_THRESHOLD = "The eradication threshold is {number} = {least}, as {name} alone is {moved}."
    DIAGRAM_LEAST = "{equilibria} exist down to {number} = {least}; the eradication threshold may lie below the window."
    # Branches of equilibria
    NO_BRANCH_LEAVES = "No admissible branch leaves it: on the one that crosses there, some state is negative."
    STATES_ENTER = "The branch that leaves it has {states}, which the other lacks."
    BRANCH_END = "A branch {end.of_equilibria} at {place}."
    TURN_AT_KINK = "A branch turns back at a kink in the equations, at {place}."
    CHANGE_AT_KINK = "A branch changes stability at a kink in the equations, at {place}."
    TURN_AND_CHANGE_AT_KINK = "A branch turns back and changes stability at a kink in the equations, at {place}."
    EIGENVALUE_JUMPS = "A branch changes stability at {place}, where an eigenvalue jumps. That is no bifurcation."
    BISTABLE = "More than one equilibrium is stable for {intervals}."
    TIME_HELD = (
        "The rates change with t. It is held at its start, {start:g}, except in simulations and for the cycles of a "
        "periodic forcing. Choose another time with --at."
    )
    THIN_SEARCH = "With {count} states the search is thin: equilibria far from those found may be missing."
    UNMESHED_BORDERS = (
        "Equilibria also end at a bound, a jump, a pole or infinity, or change stability at a kink without turning "
        "back. That has no sheet here; a map of a plane shows it."
    )
    # What is stable, counting cycles
    CYCLES_FOUND = "Found {branches} of cycles, with {points:special point}."
    CYCLES_SO_FAR = "Followed {branches} of cycles before stopping."
    NO_CYCLES = "Found no cycles."
    FORCED_CYCLES_FOUND = (
        "For {window}, forced with period {period}, found {branches} of periodic solutions, "
        "with {points:special point}."
    )
    NO_FORCED_CYCLES = "For {window}, forced with period {period}, found no periodic solutions."
    STABLE_REST = "A state that the forcing leaves at rest is stable for {intervals}."
    STABLE_CYCLE = "There is a stable cycle for {intervals}."
    MULTISTABLE = "Counting cycles, more than one attractor was found for {intervals}."
    CYCLE_BELOW_THRESHOLD = "A stable cycle persists with R0 < 1 for {intervals}."
    STABLE_STATE_AT_REST = "The forcing leaves a stable state at rest: {place}."
    UNSTABLE_STATE_AT_REST = "The forcing leaves an unstable state at rest: {place}."
    NO_ATTRACTOR = (
        "Nothing stable was found. Solutions may leave for infinity, be irregular, or come too near zero to be "
        "followed."
    )
    # How far the search for cycles went
    CYCLES_NOT_ASKED_FOR = "Cycles were not followed from the Hopf points; add --cycles, or cycles=True."
    SCHEDULES_SET_ASIDE = "The schedules are set aside, so the cycles are those at the values in [parameters]."
    CYCLE_BRANCH_END = "A branch of cycles {end.of_cycles} {place}."
    CASCADE_LEFT = (
        "A cascade is followed through {depth} doublings of stable cycles, or {unstable_depth} of unstable ones, and "
        "not into the thinnest windows. The branches that leave at {values} were not traced."
    )
    SEVERAL_MODES = (
        "At {values} several modes cross at once. Branches of cycles were started in many directions, but one may be "
        "missing."
    )
    CENTRE = (
        "At {values} an equilibrium is a centre, to first order. Closed orbits around it that are not isolated are "
        "not listed."
    )
    CHAOS = "At {values} a simulation is chaotic, with a largest Lyapunov exponent of {exponents} a unit of time."
    TORUS = "At {values} a simulation stays on a torus: its largest Lyapunov exponent is 0, to within {error:.1g}."
    LONG_CYCLE = "At {values} a simulation settles on a cycle of period {period:.6g}, which is too long to be followed."
    SOUGHT_ALONG = "Unstable cycles were sought along the branches in {names}; one that is on none may be missing."
    SOUGHT_PARTLY_ALONG = (
        "Unstable cycles were sought along the branches in {names}, not all of them to their ends; one that is on "
        "none may be missing."
    )
    SIMULATED_ONLY = "No parameter could be varied, so only the cycles that simulation reaches were sought."
    MAP_CASCADE = (
        "A cascade is followed through {depth} doublings. Longer cycles count as irregular motion, where simulation "
        "finds them."
    )
    FORCED_MAP_CASCADE = (
        "A cascade is followed to {laps} forcing periods. Longer cycles count as irregular motion, where simulation "
        "finds them."
    )
    IRREGULAR_REGION = (
        "Irregular motion is an attractor that is neither an equilibrium nor a cycle, such as a torus or chaos. "
        "Simulation found it at {places}; it may not fill its region."
    )
    MAP_CHAOS = "Some of it is chaotic, with a largest Lyapunov exponent of up to {exponent:.2g} a unit of time."
    MAP_TORUS = "Some of it is on a torus: its largest Lyapunov exponent is 0, to within {error:.1g}."
    # Contours
    HEAT_RANGE = "{name} runs from {least} to {greatest} on the plane."
    HEAT_EMPTY = "{name} has no value on the plane."
    LEVEL_NOT_MET = "No curve was found on which {name} is {levels}."
    NUMBER_LACKING = "Where its heat map is grey, {reason}"
    ENDEMIC_SHOWN = "Where several equilibria are stable, the heat map shows the endemic one with most infection."
    GREATEST_SHOWN = "Where several equilibria are stable, the heat map shows the greatest value."
    NOTHING_SHOWN = "Where no equilibrium is stable, the heat map is grey."
    # Orbit diagrams
    RUNS_REACH = "Of the orbit diagram's {count:value} of {name}, runs reach {kinds}."
    RUNS_REACH_NOTHING = "At the orbit diagram's {count:value} of {name}, no run reached an attractor."
    RUNS_CHAOTIC = "The lowest of those values with chaos is {lowest}, and the highest {highest}."
    GREATEST_EXPONENT = "The largest Lyapunov exponent is greatest at {place}: {exponent} ± {error} a unit of time."
    RUNS_OFF_BRANCHES = "At {values} a run settles to a cycle or an equilibrium that is on no continued branch."
    CHAOS_MAY_PASS = "At {values} there is chaos beside a stable cycle or equilibrium. It may be a very long transient."
    RUNS_UNSETTLED = "At {count:value} a run had not settled when it was stopped, and has no dots: {values}."
    RUNS_LEAVE = "At {count:value} a run leaves, for very large values or across a bound of the states: {values}."
    RUNS_TOO_DEEP = "At {count:value} a run sinks too near zero to be followed, and has no dots: {values}."
    EXPONENT_UNMEASURED = "At {values} an attractor draws runs in too fast for its exponent to be measured."
    DOTS_STAND_ALONE = "The dots and exponents come from simulations, and hold where the branches of cycles have gaps."
    # Tipping
    ATTRACTORS = "At the present values, found {count:attractor}: {names}."
    NONE_TO_TIP = "At the present values, found no attractor, so there is nothing to tip."
    NOTHING_TO_TIP_TO = "There is no second attractor to tip it to."
    SHOCK_TIPS = "From {start}, the least shock that tips it is {push}. It then ends at {end}."
    SHOCK_TIPS_CYCLE = "From {start}, the least shock that tips it is {push}, given at {place}. It then ends at {end}."
    SHOCK_FAILS = "From {start}, no such shock tips it, up to {push}."
    SHOCK_INADMISSIBLE = "From {start}, no such shock is possible: a state would leave its bounds."
    CAMPAIGN_TIPS = "From {start}, a campaign with {values} has a lasting effect after {time}. It then ends at {end}."
    CAMPAIGN_TIPS_CYCLE = (
        "From {start}, a campaign with {values} has a lasting effect after {time}, if it begins at {place}. It then "
        "ends at {end}."
    )
    CAMPAIGN_FAILS = "From {start}, a campaign with {values} is too weak: however long it lasts, the effect does not."
    CAMPAIGN_RANGE = "From {start}, a campaign long enough has a lasting effect for about {intervals}."
    LATER_SWITCH = "After {push}, it ends at {end}."
    RUN_LEAVES = "From {start}, after {push} the run grows without bound or leaves the bounds of the states."
    NEAREST = (
        "The least permanent change that ends {start} is to {changes}, at a distance of {distance}. There it meets "
        "{event}."
    )
    NEAREST_END = "Just beyond, the model ends at {end}."
    NO_NEAREST = "No change in {names}, by up to a factor of {factor:g}, ends {start}."
    NEAREST_OUTSIDE = "That value of {name} is outside its range in the model."
    ALONG = "Within {intervals}, the {measure} that tips {start} is {first:.4g} at {here}, and {last:.4g} at {there}."
    ALONG_IN_PART = "{finding} At some other values there, none does."
    MORE_SWITCHES = "The end changes again at greater amounts, which are not listed."
    MAP_LEFT_OUT = "There is no map of the nearest change: {reason}"
    NEVER_BISTABLE = "For {window}, no second attractor was found."
    VALUES_SET_ASIDE = "The schedules are set aside, so the values are those in [parameters]."
    # Portraits
    BASIN_OUT_OF_FRAME = (
        "No start in the picture reaches {attractor}. Choose ranges around it, as in --x NAME=LOW:HIGH."
    )
    BASIN_OFF_PLANE = "No start in this plane reaches {attractor}. For a plane through it, add --start {start}."
    TOTALS_KEPT = "As {names} change, the other states are scaled to keep the conserved totals."
    PLANES_OF_STARTS = "With more than two dimensions, each portrait is a plane of initial values."
    PIECES_TOO_THIN = (
        "Too thin for a number and a portrait: {count:piece} between the curves. Narrow the windows there."
    )
    PORTRAIT_WITHOUT_SCHEDULES = "The schedules are set aside, so the portrait is that at the values in [parameters]."
    # The report
    NONE_ALONE = "With one parameter moved across its window, and the others at their present values, there is {kinds}."
    ON_MAP = "With {names} moved together, the map has {kinds}."
    CYCLES_NOT_SOUGHT = "Cycles were not sought at these values. The command `cycles` does that."
    WITHOUT_FORCING = "The rest is of the model without its forcing."
    LEFT_OUT = "Left out ({command}): {reason}"
    LEFT_OUT_IN = "Left out ({command} in {names}): {reason}"
    OUT_OF_TIME = "it took over {seconds} s of processor time. The command itself has no limit."
    STOPPED_BEFORE = "the report was stopped before this was finished."
    MAP_OUT_OF_TIME = (
        "This map has equilibria alone: its cycles took over {seconds} s of processor time. Run regions --cycles, "
        "which has no limit."
    )


class Unproved(Statement):
    """The step at which a proof of global stability stopped."""

    # The model
    DELAYS = "The Lyapunov functions that are tried do not hold with delays."
    NO_EPIDEMIC = "The model lists no infected states, from which a Lyapunov function is built. Add [epidemic]."
    TIME_IN_RATES = "The rates change with t. To prove it for those of one time, choose that time with --at."
    SIGNED = "{name} may be negative, and the proof needs states that are not."
    SWITCH = "The rates have a switch other than the min or max of two sums of positive terms."
    NOT_RATIONAL = "The rates use {term} in a way for which no bounds are known."
    NO_VALUE = "The rates may divide by zero."
    # Its equilibria
    NONE_STABLE = "No equilibrium is stable."
    SEVERAL_STABLE = "It does not hold, since {count} equilibria are stable."
    OTHER_EQUILIBRIUM = "It does not hold, since a start at the equilibrium with {place} stays there."
    # Its solutions
    DENOMINATOR = "A denominator in {names} was not shown to keep away from zero."
    MAY_TURN_NEGATIVE = "{name} was not shown to stay at or above zero from every start."
    UNBOUNDED = "The solutions were not shown to be bounded."
    NO_DISEASE_FREE = "There is no disease-free state: even without infection there is a flow into {names}."
    HEALTHY_UNSETTLED = "Without infection, {names} may not settle: the equations there are no stable linear system."
    NO_LINEAR_FUNCTION = "No weighted sum of the infected states was shown to fall wherever there is infection."
    NOT_POLYNOMIAL = "Volterra's function is tried for polynomial rates, and for division by a conserved total."
    MAY_STAY_ZERO = "Infection in {name} alone was not shown to make {names} positive, as Volterra's function needs."
    IRRATIONAL_STATE = "Volterra's function needs the endemic state as exact fractions, and none were found."
    NO_VOLTERRA_FUNCTION = "No function of Volterra's kind was shown to fall everywhere but at the endemic state."
    # The work
    UNFINISHED = "The exact algebra {shortfall}."
    SINGLE_VALUES = "The proof held at single values only."
    EQUILIBRIA_DISAGREE = "A Lyapunov function was found, but the numerical equilibria disagree with it."
    SAMPLES_DISAGREE = "A Lyapunov function was found, but in floating point it does not fall at {place}."


class ParameterValues(NamedTuple):
    name: str
    values: Sequence[float]

    def __str__(self) -> str:
        texts = list(dict.fromkeys(f"{value:.6g}" for value in sorted(self.values)))
        if len(texts) > MOST_SHOWN:
            texts[MOST_SHOWN:] = ["others"]
        return f"{display(self.name)} = {listed(texts)}"


class ParameterIntervals(NamedTuple):
    name: str
    spans: Sequence[tuple[float, float]]
    edges: tuple[float, ...] = ()  # of the window, if those are not to be written as ends of intervals
    present: float | None = None  # the parameter's value, which no end may be rounded on to or past

    def __str__(self) -> str:
        marks = [end for span in self.spans for end in span] + ([] if self.present is None else [self.present])
        return self.written(display(self.name), lambda value: f"{value:.{telling_digits(value, marks)}g}")

    def written(self, name: str, number: Callable[[float], str]) -> str:
        texts = []
        for low, high in self.spans[:MOST_SHOWN]:
            if high in self.edges:
                texts.append(f"every {name} in the range" if low in self.edges else f"{name} > {number(low)}")
            else:
                below = f"{name} < {number(high)}"
                texts.append(below if low in self.edges else f"{number(low)} < {below}")
        if len(self.spans) > MOST_SHOWN:
            texts.append(counted(len(self.spans) - MOST_SHOWN, "more interval"))
        return listed(texts)


def sentences(records: Iterable[Stated | str]) -> tuple[str, ...]:
    """Each once. Remarks on the model's own text, which nothing decides by, come as strings."""
    return tuple(dict.fromkeys(str(record).strip() for record in records))


def assignments(place: Place, digits: int = USUAL_DIGITS) -> str:
    return ", ".join(f"{display(name)} = {value:.{digits}g}" for name, value in place.items())


def telling_digits(value: float, others: Iterable[float], least: int = USUAL_DIGITS) -> int:
    """The fewest digits with which a number differs from each of some others. Numbers so written keep their order."""
    near = [other for other in others if 10.0 ** (1 - MOST_DIGITS) < abs(other - value) / (abs(value) or 1.0) < 1]
    for digits in range(least, MOST_DIGITS):
        if all(f"{value:.{digits}g}" != f"{other:.{digits}g}" for other in near):
            return digits
    return MOST_DIGITS


def counted(count: int, noun: str, plural: str = "") -> str:
    return f"{count or 'no'} {noun if count == 1 else plural or noun + 's'}"


class _Words(string.Formatter):
    """Writes a fact by its type. After the colon may stand "plural" for a kind, or a noun for a count."""

    def format_field(self, value: Any, spec: str) -> str:
        match value:
            case Kind():
                return KINDS[value].plural if spec else KINDS[value].name
            case Mapping():
                return assignments(value)
            case list():
                texts = [f"({assignments(x)})" if isinstance(x, Mapping) else self.format_field(x, "") for x in value]
                return listed(texts)
            case float():
                return format(value, spec or ".6g")
            case int() if spec:
                return counted(value, spec)
        return str(value)
