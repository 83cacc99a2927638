"""How a result shows itself at the Python prompt and in a notebook."""

from html import escape

from sysid.common.problems import Notice
from sysid.common.wording import Listing, listed, one_line

_LONGEST_HEADLINE, _MOST_ROWS = 300, 100


class Displayed:
    """A result with a `repr` of one line, and a table for notebooks. A dataclass needs `repr=False` to keep it."""

    def _headline(self) -> str:
        raise NotImplementedError

    def _listing(self) -> Listing | None:
        return None

    def __repr__(self) -> str:
        codes = listed(dict.fromkeys(notice.code for notice in self._notices()))
        text = self._headline()[:_LONGEST_HEADLINE] + (f"; warnings: {codes}" if codes else "")
        return f"<{type(self).__name__}: {one_line(text)}>"

    def __str__(self) -> str:
        return repr(self)

    def _repr_html_(self) -> str:
        parts = [f"<p><b>{type(self).__name__}</b>: {escape(self._headline())}</p>"]
        if (listing := self._listing()) and listing.rows:
            parts.append(_table(listing))
        if notices := self._notices():
            items = (f"<li><code>{escape(notice.code)}</code> {escape(notice.message)}</li>" for notice in notices)
            parts.append(f"<ul>{''.join(items)}</ul>")
        return f"<div>{''.join(parts)}</div>"

    def _notices(self) -> tuple[Notice, ...]:
        return tuple(getattr(self, "warnings", ()))


def _table(listing: Listing) -> str:
    def row(cells: list[str], tag: str) -> str:
        sides = ("right" if index in listing.numeric else "left" for index in range(len(cells)))
        shown = zip(sides, map(escape, cells), strict=True)
        return "<tr>" + "".join(f'<{tag} style="text-align: {side}">{cell}</{tag}>' for side, cell in shown) + "</tr>"

    more = [[f"and {len(listing.rows) - _MOST_ROWS} more"]] if len(listing.rows) > _MOST_ROWS else []
    body = "".join(row(list(cells), "td") for cells in [*listing.rows[:_MOST_ROWS], *more])
    return f"<table><thead>{row(list(listing.header), 'th')}</thead><tbody>{body}</tbody></table>"
