"""One look for every chart. A chart is the data and layout that Plotly's JavaScript draws in the reader's browser.

Plotly's Python classes are not used: they would check every number, which takes longer than a fit's report may.
"""

import html
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from sysid.common.arrays import Array
from sysid.common.files import readable

# The Okabe-Ito palette, which stays distinct under every common colour blindness.
BLUE, VERMILION, GREEN, ORANGE, PURPLE, SKY = "#0072B2", "#D55E00", "#009E73", "#E69F00", "#CC79A7", "#56B4E9"
GREY, PALE = "#555555", "#AAAAAA"
PALETTE = (BLUE, VERMILION, GREEN, ORANGE, PURPLE, SKY, GREY)
# A browser stays quick with this many points in a line, which is half an hour at 10 Hz.
MOST_POINTS = 20_000
# s. A clock that starts later than this counts from a date, and would fill the axis with digits.
_LATE_START = 1e6

Spans = Sequence[tuple[float, float]]


class Axis(NamedTuple):
    """Charts whose x axes have the same `link` zoom together. `names` label the places 0, 1, 2 and so on.

    `origin` is subtracted from what is drawn along an x axis. With `epoch`, the Unix time of a zero before that, the
    axis also shows the clock time.
    """

    label: str = ""
    limits: Sequence[float] | None = None
    log: bool = False
    names: Sequence[str] = ()
    link: str = ""
    origin: float = 0.0
    epoch: float | None = None


def time_axis(t: Array, link: str = "time", epoch: float | None = None) -> Axis:
    origin = float(t[0]) if abs(t[0]) > _LATE_START else 0.0
    label = "time since the start of the log, s" if origin else "time on the log's clock, s"
    return Axis(label, (t[0] - origin, t[-1] - origin), link=link, origin=origin, epoch=epoch)


def frequency_axis(frequencies: Array, link: str) -> Axis:
    return Axis("frequency, rad/s", (frequencies[0] / 1.05, frequencies[-1] * 1.05), log=True, link=link)


class Chart:
    """One panel, `height` pixels tall inside its axes. `to_scale` gives both axes the same pixels for a unit."""

    def __init__(
        self, x: Axis | str, y: Axis | str, height: int = 150, title: str = "", to_scale: bool = False
    ) -> None:
        self.x, self.y = (Axis(axis) if isinstance(axis, str) else axis for axis in (x, y))
        self.height, self.title, self._to_scale = height, title, to_scale
        self._traces: list[dict[str, Any]] = []
        self._shapes: list[dict[str, Any]] = []
        self._notes: list[dict[str, Any]] = []
        self._follows: dict[str, Any] | None = None

    def line(
        self,
        x: ArrayLike,
        y: ArrayLike,
        name: str = "",
        colour: str = BLUE,
        *,
        width: float = 1.5,
        dash: str = "solid",
        steps: bool = False,
    ) -> "Chart":
        """It breaks at NaN. Lines of one name have one entry in the legend."""
        look = {"color": colour, "width": width, "dash": dash, "shape": "hv" if steps else "linear"}
        return self._add(name, *_thinned(np.asarray(x, float), np.asarray(y, float)), mode="lines", line=look)

    def points(
        self,
        x: ArrayLike,
        y: ArrayLike,
        name: str = "",
        colour: str = BLUE,
        *,
        size: float = 7,
        symbol: str = "circle",
        x_error: ArrayLike | None = None,
        y_error: ArrayLike | None = None,
    ) -> "Chart":
        bars = {
            key: {"array": np.asarray(error, float), "color": colour, "thickness": 1.2, "width": 0}
            for key, error in (("error_x", x_error), ("error_y", y_error))
            if error is not None
        }
        return self._add(name, x, y, mode="markers", marker={"color": colour, "size": size, "symbol": symbol}, **bars)

    def band(self, x: ArrayLike, low: ArrayLike, high: ArrayLike, name: str = "", colour: str = BLUE) -> "Chart":
        """Between two lines. It closes up where they are NaN."""
        edge: dict[str, Any] = {"mode": "lines", "line": {"width": 0}, "hoverinfo": "skip"}
        for bound, options in ((low, {"showlegend": False}), (high, {"fill": "tonexty", "fillcolor": _tint(colour)})):
            along, values = _thinned(np.asarray(x, float), np.nan_to_num(np.asarray(bound, float)))
            self._add(name, along, values, **(edge | options))
        return self

    def heatmap(self, x: ArrayLike, y: ArrayLike, z: Array, colours: Sequence[str], limits: Sequence[float]) -> "Chart":
        """`z` has a row for each of `y`."""
        x, step = np.asarray(x, float), z.shape[1] // MOST_POINTS + 1
        look = {"colorscale": _scale(colours), "zmin": limits[0], "zmax": limits[1], "showscale": False}
        hover = "%{x}, %{y}: %{z:.2f}<extra></extra>"
        return self._add("", x[::step], y, type="heatmap", z=z[:, ::step], hovertemplate=hover, **look)

    def track(
        self, time: Axis, t: Array, east: Array, north: Array, values: Array | None = None, name: str = ""
    ) -> "Chart":
        """A path over the ground, with a mark that follows the pointer on the charts of `time`.

        `values` colour it, from pale at 0 to dark at their peak, and the highest lie on top.
        """
        shown = _track_rows(len(t))
        t, east, north = t[shown] - time.origin, east[shown], north[shown]
        self._follows = {"link": time.link, "t": t, "x": east, "y": north}
        hover = "%{customdata:.0f} s: %{x:.0f} m east, %{y:.0f} m north"
        look = {"color": GREY if values is None else PALE, "width": 1}
        self._add("", east, north, mode="lines", line=look, customdata=t, hovertemplate=f"{hover}<extra></extra>")
        if values is None:
            return self
        values = values[shown]
        order = np.flatnonzero(values > 0)[np.argsort(values[values > 0])]
        if not len(order):
            return self
        bar = {"title": {"text": _text(name), "side": "right"}, "thickness": 12, "outlinewidth": 0}
        scale = {"colorscale": _scale(["#FDE3C0", ORANGE, VERMILION, "#5C1A00"]), "cmin": 0, "cmax": values[order[-1]]}
        marker = {"color": values[order], "size": 7, "colorbar": bar, **scale}
        hover += ", %{marker.color:.2f}<extra></extra>"
        return self._add(
            "", east[order], north[order], mode="markers", marker=marker, customdata=t[order], hovertemplate=hover
        )

    def stretch(self, east: Array, north: Array, name: str, colour: str) -> "Chart":
        """The parts of a track that are not NaN. The pointer passes through to the track itself."""
        shown, look = _track_rows(len(east)), {"color": colour, "width": 3}
        return self._add(name, east[shown], north[shown], mode="lines", line=look, hoverinfo="skip")

    def level(self, y: float, name: str = "", colour: str = GREY, dash: str = "dash") -> "Chart":
        """A line across the chart."""
        look = {"color": colour, "width": 1, "dash": dash}
        return self._shape(name, type="line", xref="paper", x0=0, x1=1, y0=y, y1=y, line=look)

    def marks(self, places: Sequence[float], name: str = "", colour: str = GREY, dash: str = "dash") -> "Chart":
        """Upright lines."""
        for x in np.subtract(places, self.x.origin):
            look = {"color": colour, "width": 1, "dash": dash}
            self._shape(name, type="line", yref="paper", x0=x, x1=x, y0=0, y1=1, line=look)
        return self

    def shade(self, spans: Spans, name: str = "", colour: str = GREY) -> "Chart":
        """Tint these spans of the x axis."""
        if not spans:
            return self
        # One path, since a shape for each span would make zooming slow.
        path = "".join(f"M{start:f},0H{end:f}V1H{start:f}Z" for start, end in np.subtract(spans, self.x.origin))
        look = {"fillcolor": _tint(colour), "line": {"width": 0}, "layer": "below"}
        return self._shape(name, type="path", yref="paper", path=path, **look)

    def label(self, x: float, text: str) -> "Chart":
        """A word that hangs from the top."""
        place = {"x": np.log10(x) if self.x.log else x, "y": 1, "yref": "paper", "yanchor": "top"}
        self._notes.append({"text": _text(text), **place, "showarrow": False, "bgcolor": "white"})
        return self

    def arrow(self, start: Sequence[float], end: Sequence[float], colour: str = BLUE) -> "Chart":
        place = {"ax": start[0], "ay": start[1], "x": end[0], "y": end[1], "axref": "x", "ayref": "y"}
        self._notes.append({"text": "", **place, "arrowcolor": colour, "arrowwidth": 2.5, "arrowhead": 2})
        return self

    def content(self, first: bool = True, last: bool = True) -> dict[str, Any]:
        """What the page's script draws. Of charts on top of each other, the `first` has the clock time and the `last`
        the x axis's label."""
        x, traces = _axis(self.x if last else self.x._replace(label="")), list(self._traces)
        x |= {"tickangle": -90} if self.x.names else {}
        y = _axis(self.y) | ({"scaleanchor": "x"} if self._to_scale else {})
        clock = None if self.x.epoch is None or not first else self.x.epoch + self.x.origin
        legend = any(part["showlegend"] for part in (*traces, *self._shapes))
        margin = {"l": 66, "r": 14, "t": 10 + 20 * legend + 26 * (clock is not None), "b": 42 if last else 24}
        layout = {
            "height": self.height + margin["t"] + margin["b"],
            "margin": margin,
            "font": {"family": "system-ui, sans-serif", "size": 12, "color": "#1C2229"},
            "xaxis": x | {"spikethickness": 1, "spikecolor": GREY},
            "yaxis": y,
            "showlegend": legend,
            "legend": {
                "orientation": "h",
                "x": 0,
                "y": 1,
                "yref": "container",
                "yanchor": "top",
                "traceorder": "normal",
            },
            "hovermode": "x unified" if self.x.link and not self.y.names else "closest",
            "shapes": self._shapes,
            "annotations": self._notes,
        }
        if clock is not None:
            look = {
                "showgrid": False,
                "tickformat": "%H:%M:%S",
                "ticksuffix": " UTC",
                "ticks": "outside",
                "tickangle": 0,
            }
            place = {"overlaying": "x", "side": "top", "tickmode": "auto", "fixedrange": True}
            layout["xaxis2"] = {"type": "date", **place, **look}
            # Plotly draws no axis that has no trace.
            traces.append({"x": [None], "y": [None], "xaxis": "x2", "showlegend": False, "hoverinfo": "skip"})
        return {"data": traces, "layout": layout, "link": self.x.link, "epoch": clock, "follows": self._follows}

    def _add(self, name: str, x: ArrayLike, y: ArrayLike, **trace: Any) -> "Chart":
        place = {"x": np.asarray(x, float) - self.x.origin, "y": np.asarray(y, float)}
        self._traces.append(place | self._named(name, [t for t in self._traces if t["showlegend"]]) | trace)
        return self

    def _shape(self, name: str, **shape: Any) -> "Chart":
        self._shapes.append(self._named(name, self._shapes) | shape)
        return self

    def _named(self, name: str, earlier: Sequence[dict[str, Any]]) -> dict[str, Any]:
        text = _text(name or self.y.label)
        listed = bool(name) and all(part["name"] != text for part in earlier)
        return {"name": text, "legendgroup": text, "showlegend": listed}


def _axis(axis: Axis) -> dict[str, Any]:
    content: dict[str, Any] = {"title": {"text": _text(axis.label), "standoff": 6, "font": {"size": 12}}}
    content |= {"gridcolor": "#E8E8E8", "linecolor": PALE, "zeroline": False, "ticks": "outside", "ticklen": 3}
    content |= {"type": "log" if axis.log else "linear", "exponentformat": "none", "hoverformat": ".5~g"}
    if axis.names:
        places = list(range(len(axis.names)))
        content |= {"tickvals": places, "ticktext": [_text(name) for name in axis.names], "automargin": True}
    elif axis.log:
        wide = axis.limits is None or axis.limits[1] > 200 * axis.limits[0]
        ticks = [digit * 10.0**power for power in range(-6, 6) for digit in ((1,) if wide else (1, 2, 5))]
        content |= {"tickvals": ticks, "tickformat": "~g"}
    if axis.limits is not None and np.isfinite(axis.limits).all():
        content["range"] = (np.log10(axis.limits) if axis.log else np.asarray(axis.limits)).tolist()
    return content


def _thinned(x: Array, y: Array) -> tuple[Array, Array]:
    """Of a long signal, the least and the greatest value of each short stretch, so that no peak is lost."""
    if len(x) <= MOST_POINTS:
        return x, y
    size = 2 * len(x) // MOST_POINTS + 1
    starts = np.arange(0, len(x), size)
    low, high, rising = np.fmin.reduceat(y, starts), np.fmax.reduceat(y, starts), np.diff(y[starts], append=y[-1]) > 0
    middles = np.minimum(starts + size // 2, len(x) - 1)
    return x[np.ravel([starts, middles], "F")], np.where(rising, [low, high], [high, low]).ravel("F")


def _track_rows(count: int) -> slice:
    return slice(None, None, 4 * count // MOST_POINTS + 1)


def _text(text: str) -> str:
    """Plotly reads tags in a label, and users' names have to stay text."""
    return html.escape(readable(text), quote=False)


def _tint(colour: str) -> str:
    return "rgba({},{},{},0.22)".format(*bytes.fromhex(colour[1:]))


def _scale(colours: Sequence[str]) -> list[list[float | str]]:
    return [[index / (len(colours) - 1), colour] for index, colour in enumerate(colours)]
