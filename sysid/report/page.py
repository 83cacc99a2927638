"""A report: a verdict, what to do next, and sections of text, tables and plots in one HTML file."""

import base64
import hashlib
import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from importlib.resources import files
from typing import Any

import jinja2
import numpy as np
import plotly

from sysid import __version__
from sysid.common.files import PathLike, write_text
from sysid.common.problems import Notice
from sysid.common.wording import Listing
from sysid.report.charts import Chart


@dataclass(frozen=True)
class Plot:
    """Charts in reading order, in so many columns."""

    charts: Sequence[Chart]
    caption: str
    columns: int = 1

    def contents(self) -> list[dict[str, Any]]:
        axes, edge = [chart.x for chart in self.charts], [None] * self.columns
        return [
            chart.content(first=above != chart.x, last=below != chart.x)
            for chart, above, below in zip(self.charts, edge + axes, (axes + edge)[self.columns :], strict=False)
        ]


@dataclass(frozen=True)
class Choice:
    """Plots by name, of which the reader sees one at a time. `shown` is the index of the first to be seen."""

    label: str
    plots: Sequence[tuple[str, Plot]]
    shown: int = 0


Part = str | Listing | Plot | Choice


@dataclass(frozen=True)
class Section:
    """A heading with its parts in the order given. A `folded` one opens on a click, and in print."""

    title: str
    parts: Sequence[Part]
    folded: bool = False


@dataclass(frozen=True)
class Page:
    """`good` colours the verdict. All text is escaped."""

    title: str
    subject: str
    verdict: str
    good: bool
    next_steps: Sequence[str]
    warnings: Sequence[Notice]
    sections: Sequence[Section]

    def save(self, path: PathLike) -> None:
        templates = jinja2.Environment(
            loader=jinja2.PackageLoader("sysid.report"), autoescape=True, undefined=jinja2.StrictUndefined
        )
        arrays: dict[str, int] = {}
        templates.filters |= {"typeset": _typeset, "plain": lambda content: _plain(content, arrays)}
        sources = files(plotly) / "package_data" / "plotly.min.js", files("sysid.report") / "templates" / "page.js"
        scripts = [source.read_text(encoding="utf-8") for source in sources]
        # The browser runs the scripts with these digests, and no other.
        digests = [base64.b64encode(hashlib.sha256(script.encode()).digest()).decode() for script in scripts]
        template = templates.get_template("page.html")
        write_text(
            path, template.render(page=self, arrays=arrays, scripts=scripts, digests=digests, version=__version__)
        )


def _typeset(text: str) -> str:
    """The terminal's plain signs as a page can show them."""
    return re.sub(r"\bR2\b", "R²", text.replace("+- ", "± ").replace("+-", "±").replace(" %", "\xa0%"))


def _plain(content: Any, arrays: dict[str, int]) -> Any:
    """As JSON can hold it. An array becomes its number in `arrays`, which holds each only once, in base 64."""
    if isinstance(content, np.ndarray) and content.ndim == 1:
        with np.errstate(over="ignore"):
            single = content.astype("<f4")
        text = base64.b64encode(np.where(np.isfinite(single), single, np.float32("nan")).tobytes()).decode()
        return {"float32": arrays.setdefault(text, len(arrays))}
    if isinstance(content, Mapping):
        return {key: _plain(value, arrays) for key, value in content.items()}
    if isinstance(content, list | tuple | np.ndarray):
        return [_plain(item, arrays) for item in content]
    content = content.item() if isinstance(content, np.generic) else content
    return None if isinstance(content, float) and not math.isfinite(content) else content
