"""A report: a verdict, what to do next, and sections of text, tables and plots in one HTML file."""

import base64
import io
import re
import warnings
from collections.abc import Sequence
from dataclasses import dataclass

import jinja2
from matplotlib.figure import Figure

from sysid import __version__
from sysid.common.files import PathLike, write_text
from sysid.common.problems import Notice
from sysid.common.wording import Listing


@dataclass(frozen=True)
class Plot:
    figure: Figure
    caption: str

    @property
    def png(self) -> str:
        """The picture in base 64. Pixels keep a page's size the same however long the flight."""
        buffer = io.BytesIO()
        with warnings.catch_warnings():
            # A name in a script that the font lacks is still legible in the page's text.
            warnings.filterwarnings("ignore", "Glyph .* missing from")
            self.figure.savefig(buffer, format="png", dpi=110, metadata={"Software": None})
        return base64.b64encode(buffer.getvalue()).decode("ascii")


@dataclass(frozen=True)
class Section:
    """A heading with paragraphs, tables and plots in the order given."""

    title: str
    parts: Sequence[str | Listing | Plot]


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
        templates.filters["typeset"] = _typeset
        write_text(path, templates.get_template("page.html").render(page=self, version=__version__))


def _typeset(text: str) -> str:
    """The terminal's plain signs as a page can show them."""
    return re.sub(r"\bR2\b", "R²", text.replace(" +- ", " ± ").replace(" %", "\xa0%"))
