"""One look for every plot."""

from collections.abc import Sequence

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullFormatter

from sysid.common.files import readable

# The Okabe-Ito palette, which stays distinct under every common colour blindness.
BLUE, VERMILION, GREEN, ORANGE, PURPLE, SKY = "#0072B2", "#D55E00", "#009E73", "#E69F00", "#CC79A7", "#56B4E9"
GREY = "#555555"
PALETTE = (BLUE, VERMILION, GREEN, ORANGE, PURPLE, SKY, GREY)


def panels(
    rows: int = 1, columns: int = 1, height: float = 2.2, share_x: bool = True, tidy: bool = True
) -> tuple[Figure, list[Axes]]:
    """A page-wide figure and its panels in reading order, each `height` inches tall. No global state is touched.

    Without `tidy` the caller sets the margins, which is much quicker for many panels.
    """
    figure = Figure(figsize=(9, rows * height), layout="constrained" if tidy else None)
    with matplotlib.rc_context({"font.size": 9}):
        grid = figure.subplots(rows, columns, sharex="col" if share_x else False, squeeze=False)
    for axes in grid.flat:
        axes.set_prop_cycle(color=PALETTE, linewidth=[1.1] * len(PALETTE))
        axes.grid(color="#e4e4e4", linewidth=0.6)
        axes.set_axisbelow(True)
        axes.tick_params(labelsize=8)
        axes.spines[["top", "right"]].set_visible(False)
    return figure, list(np.ravel(grid))


def legend_above(axes: Axes) -> None:
    """A legend in one row over the panel, where it hides no data."""
    axes.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=8, frameon=False, fontsize=8, borderaxespad=0.1)


def frequency_axis(axes: Axes) -> None:
    """A logarithmic x axis in rad/s, with plain numbers."""
    axes.set(xscale="log", xlabel="frequency, rad/s")
    axes.xaxis.set(major_locator=LogLocator(subs=(1, 2, 5)), major_formatter="{x:g}", minor_formatter=NullFormatter())


def shade(axes: Axes, spans: Sequence[tuple[float, float]], colour: str, label: str | None = None) -> None:
    """Tint these spans of the x axis."""
    if spans:
        bars = [(start, end - start) for start, end in spans]
        axes.broken_barh(bars, (0, 1), transform=axes.get_xaxis_transform(), color=colour, alpha=0.2, lw=0, label=label)


def literal(text: str) -> str:
    """Users' text for a label: dollar signs would otherwise be read as mathematics."""
    return readable(text).replace("$", r"\$")
