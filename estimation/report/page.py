"""A self-contained HTML page, built block by block. Everything given to it stays text."""

import base64
import math
from collections.abc import Iterable, Mapping
from typing import Any

import jinja2
import pandas as pd
from matplotlib.figure import Figure

from estimation.report.style import png

_TEMPLATES = jinja2.Environment(
    loader=jinja2.PackageLoader("estimation.report"),
    autoescape=True,
    trim_blocks=True,
)


class Page:
    """A block given a `folded` label is hidden until that label is clicked."""

    def __init__(self, title: str) -> None:
        self.title = title
        self._blocks: list[dict[str, Any]] = []

    def verdict(self, text: str, passed: bool) -> None:
        self._add("verdict", text, passed=passed)

    def heading(self, text: str) -> None:
        self._add("heading", text)

    def paragraph(self, text: str) -> None:
        self._add("paragraph", text)

    def bullets(self, entries: Iterable[str], folded: str = "") -> None:
        self._add("list", "", entries=list(entries), folded=folded)

    def figure(self, figure: Figure, caption: str, folded: str = "") -> bytes:
        """Returns the image, so that it need not be drawn again for a file."""
        image = png(figure)
        self._add("figure", caption, image=base64.b64encode(image).decode(), folded=folded)
        return image

    def table(
        self,
        table: pd.DataFrame,
        caption: str = "",
        decimals: int | Mapping[str, int] | None = None,
        folded: str = "",
    ) -> None:
        """The index is shown if it has a name. `decimals` is for all columns, or by column."""
        flat = table.reset_index() if any(table.index.names) else table
        places = [decimals.get(c) if isinstance(decimals, Mapping) else decimals for c in flat]
        rows = [list(map(format_cell, row, places)) for row in flat.itertuples(index=False)]
        numeric = [pd.api.types.is_numeric_dtype(kind) for kind in flat.dtypes]
        self._add("table", caption, header=list(flat), rows=rows, numeric=numeric, folded=folded)

    def html(self) -> str:
        return _TEMPLATES.get_template("page.html").render(title=self.title, blocks=self._blocks)

    def _add(self, kind: str, text: str, **details: Any) -> None:
        self._blocks.append({"kind": kind, "text": text, **details})


def format_cell(cell: object, decimals: int | None = None) -> str:
    """Without `decimals`: three, or as many as show two digits of a small number."""
    if not isinstance(cell, float):
        return "" if cell is None else str(cell)
    if math.isnan(cell):
        return ""
    if decimals is None and (0 < abs(cell) < 1e-6 or abs(cell) >= 1e9):
        return f"{cell:.2e}"
    if decimals is None:
        decimals = 1 - math.floor(math.log10(abs(cell))) if 0 < abs(cell) < 0.01 else 3
    return f"{cell:z,.{decimals}f}"
