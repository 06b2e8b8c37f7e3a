"""Descartes' bound, the exact count and the numerical count, side by side."""

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.colors import BoundaryNorm, ListedColormap
from matplotlib.ticker import MaxNLocator

from continuation.studies.exact.comparison import Comparison
from continuation.studies.exact.traced_counts import UNPROVED
from continuation.views.figures import style
from continuation.views.figures.axes import window_axis
from continuation.views.figures.printed import add_legend, finish, set_axis
from continuation.views.typesetting.escaping import figure_label

BELOW_POWER = 14  # points: an axis's title stands below its power of ten, since the panels are narrow


def draw_comparison(result: Comparison, ax: Axes) -> None:
    counts = {
        "Descartes bound": result.sign_changes,
        "exact count": result.endemic,
        "numerical count": result.numerical,
    }
    counts = {name: np.ma.masked_equal(count, UNPROVED) for name, count in counts.items()}
    if len(result.windows) == 2:
        _draw_panels(result, ax, counts)
        return
    (window,), (values,) = result.windows, result.values.values()
    looks = ((style.VERMILION, "dashed", 1.5, 3), (style.SKY, "solid", 5, 2), (style.BLACK, "solid", 1.2, 3))
    for (name, count), (colour, dash, width, layer) in zip(counts.items(), looks, strict=True):
        ax.step(values, count, where="mid", color=colour, linestyle=dash, linewidth=width, label=name, zorder=layer)
    if result.at_least is not None:  # a count between two unproved samples has no step to show it
        ax.plot(values, counts["exact count"], "o", color=style.SKY, zorder=2)
        ax.plot(values, counts["Descartes bound"], "_", color=style.VERMILION, markersize=10)
    for fold in result.folds:
        ax.axvline(fold[window.name][0], color=style.BLACK, linestyle="dotted", linewidth=1, label="traced fold")
    zeros = result.discriminant[window.name]
    ax.plot(zeros, np.full(len(zeros), -0.3), "o", markerfacecolor="none", color=style.BLACK, label="discriminant = 0")
    set_axis(ax, "x", window_axis(result.model, window))
    ax.set(ylabel=_counted(result))
    ax.yaxis.set_major_locator(MaxNLocator(integer=True))
    finish(ax)


def _draw_panels(result: Comparison, ax: Axes, counts: dict[str, np.ndarray]) -> None:
    """Three maps in the space of `ax`, which becomes their frame."""
    across, up = result.windows
    side, most = round(np.sqrt(result.samples)), max(int(np.ma.filled(count, 0).max()) for count in counts.values())
    edges, levels = np.linspace(0, 1, side + 1), np.arange(most + 2) - 0.5
    colours = ListedColormap(colormaps["YlGnBu"](np.linspace(0.03, 0.68, most + 1)))
    norm = BoundaryNorm(levels, most + 1)
    ax.set_axis_off()
    for k, (name, count) in enumerate(counts.items()):
        panel = ax.inset_axes((0.32 * k, 0.0, 0.29, 1.0))
        cells = count.reshape(side, side)
        mesh = panel.pcolormesh(across.value(edges), up.value(edges), cells, cmap=colours, norm=norm, rasterized=True)
        set_axis(panel, "x", window_axis(result.model, across))
        set_axis(panel, "y", window_axis(result.model, up))
        panel.set_title(name, fontsize=11)
        if not across.log:
            panel.xaxis.set_major_locator(MaxNLocator(4, prune="upper"))
        title = figure_label(style.axis_label(result.model, across.name)) if k == 1 else ""
        panel.set_xlabel(title, labelpad=BELOW_POWER)
        if k:
            for fold in result.folds:
                panel.plot(fold[across.name], fold[up.name], color=style.BLACK, linewidth=1.2, label="traced fold")
            zeros = result.discriminant[across.name], result.discriminant[up.name]
            panel.plot(*zeros, "o", color=style.VERMILION, fillstyle="none", markersize=4.5, label="discriminant = 0")
            panel.set_ylabel("")
            panel.tick_params(labelleft=False)
        if k == 1:
            add_legend(panel, loc="upper center", bbox_to_anchor=(0.5, -0.27), ncols=2)
    bar = ax.figure.colorbar(mesh, cax=ax.inset_axes((0.955, 0.0, 0.018, 1.0)), ticks=range(most + 1))
    bar.set_label(_counted(result))
    bar.minorticks_off()


def _counted(result: Comparison) -> str:
    return f"equilibria with {figure_label(style.label(result.variable))} > 0"
