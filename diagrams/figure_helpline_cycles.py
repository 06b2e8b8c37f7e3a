"""With the thesis's values, drug use persists in waves for R0 just below 1, where no endemic equilibrium is stable."""

import numpy as np
from matplotlib.figure import Figure

import continuation as ct
from continuation.views.figures import style
from diagrams.common import save

thesis = ct.load("suapr-thesis")
diagram = ct.diagram(thesis, {"beta1": (0.238, 0.275)}, cycles=True, max_step=0.005)
below = ct.cycles(thesis.with_parameters({"beta1": 0.258}))
(wave,) = below.cycles

figure = Figure(figsize=(9, 7), layout="constrained")
axes = figure.subplot_mosaic("aa;bc", height_ratios=(4, 3))
ct.plot(diagram, x="R0", y="U", log=False, ax=axes["a"])
ct.plot(diagram, x="R0", y="period", ax=axes["b"])
for key, place, columns in (("a", "upper left", 2), ("b", "upper right", 1)):
    handles, names = axes[key].get_legend_handles_labels()
    named = dict(zip(names, handles, strict=True))
    axes[key].legend(named.values(), named.keys(), loc=place, ncols=columns, frameon=False)
axes["b"].locator_params(axis="x", nbins=5)
times = np.concatenate([wave.time + lap * wave.period for lap in range(4)]) - wave.time[wave.state["U"].argmin()]
axes["c"].plot(times, np.tile(wave.state["U"], 4), color=style.CYCLES[True].colour)
axes["c"].set(xlim=(0, 3 * wave.period), ylim=(0, None), xlabel="t", ylabel="U")
titles = ("Equilibria, and the least and greatest U on each cycle", "The period", f"The cycle at R₀ = {below.R0:.3f}")
for (key, ax), title in zip(axes.items(), titles, strict=True):
    ax.set_title(f"({key}) {title}", loc="left")
    ax.xaxis.label.set_fontsize(12)
    ax.yaxis.label.set(fontsize=12, rotation=90, verticalalignment="bottom")
save(figure, "helpline-cycles")
