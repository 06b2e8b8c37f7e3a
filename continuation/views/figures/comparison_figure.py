"""Descartes' bound, the exact count and the numerical count, side by side."""

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.colors import BoundaryNorm, ListedColormap
from matplotlib.ticker import MaxNLocator

from continuation.studies.exact.comparison import Comparison
from continuation.studies.exact.traced_counts import UNPROVED
from continuation.views.figures import style
from continuation.views.figures.axes import finish, set_window
from continuation.views.typesetting.escaping import figure_label


def draw_comparison(result: Comparison, ax: Axes, x: str | None, y: str | None, log: bool | None) -> None:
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
    looks = ((style.VERMILION, "dashed", 1.5), (style.SKY, "solid", 5), (style.BLACK, "solid", 1.2))
    for (name, count), (colour, dash, width) in zip(counts.items(), looks, strict=True):
        ax.step(
            values,
            count,
            where="mid",
            color=colour,
            linestyle=dash,
            linewidth=width,
            label=name,
            zorder=2 + (width < 2),
        )
    if result.at_least is not None:  # a count between two unproved samples has no step to show it
        ax.plot(values, counts["exact count"], "o", color=style.SKY, zorder=2)
        ax.plot(values, counts["Descartes bound"], "_", color=style.VERMILION, markersize=10)
    for fold in result.folds:
        ax.axvline(fold[window.name][0], color=style.BLACK, linestyle="dotted", linewidth=1, label="traced fold")
    zeros = result.discriminant[window.name]
    ax.plot(zeros, np.full(len(zeros), -0.3), "o", markerfacecolor="none", color=style.BLACK, label="discriminant = 0")
    set_window(ax, "x", window, result.model)
    ax.set(ylabel=_counted(result))
    ax.yaxis.set_major_locator(MaxNLocator(integer=True))
    finish(ax)


def _draw_panels(result: Comparison, ax: Axes, counts: dict[str, np.ndarray]) -> None:
    """Three maps in the space of `ax`, which becomes their frame."""
    across, up = result.windows
    side, most = round(np.sqrt(result.samples)), max(int(np.ma.filled(count, 0).max()) for count in counts.values())
    edges, levels = np.linspace(0, 1, side + 1), np.arange(most + 2) - 0.5
    colours = ListedColormap(colormaps["YlGnBu"](np.linspace(0.03, 0.68, most + 1)))
    ax.set_axis_off()
    for k, (name, count) in enumerate(counts.items()):
        panel = ax.inset_axes((0.32 * k, 0.0, 0.29, 1.0))
        cells = count.reshape(side, side)
        mesh = panel.pcolormesh(
            across.value(edges),
            up.value(edges),
            cells,
            cmap=colours,
            norm=BoundaryNorm(levels, most + 1),
            rasterized=True,
        )
        for fold in result.folds if k else ():
            panel.plot(fold[across.name], fold[up.name], color=style.BLACK, linewidth=1.2, label="traced fold")
        if k:
            zeros = result.discriminant[across.name], result.discriminant[up.name]
            panel.plot(
                *zeros, "o", color=style.VERMILION, markerfacecolor="none", markersize=4.5, label="discriminant = 0"
            )
        set_window(panel, "x", across, result.model)
        set_window(panel, "y", up, result.model)
        panel.set_title(name, fontsize=11)
        if not across.log:
            panel.xaxis.set_major_locator(MaxNLocator(4, prune="upper"))
        panel.set_xlabel(figure_label(style.axis_label(result.model, across.name)) if k == 1 else "")
        if k:
            panel.set_ylabel("")
            panel.tick_params(labelleft=False)
        if k == 1:
            entries = dict(zip(*panel.get_legend_handles_labels()[::-1], strict=True))
            panel.legend(
                entries.values(), entries.keys(), loc="upper center", bbox_to_anchor=(0.5, -0.2), ncols=2, frameon=False
            )
    bar = ax.figure.colorbar(mesh, cax=ax.inset_axes((0.955, 0.0, 0.018, 1.0)), ticks=range(most + 1))
    bar.set_label(_counted(result))
    bar.minorticks_off()


def _counted(result: Comparison) -> str:
    return f"equilibria with {figure_label(style.label(result.variable))} > 0"
