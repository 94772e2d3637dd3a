"""A self-contained HTML page, built block by block. Everything given to it stays text."""

import base64
import hashlib
from collections.abc import Iterable, Sequence
from itertools import takewhile
from pathlib import Path
from typing import Any

import jinja2
import pandas as pd
from matplotlib.figure import Figure

from estimation.display import Decimals, cells_of
from estimation.findings import Finding, warnings_in
from estimation.report.style import png

_FEWEST_FOR_CONTENTS = 4  # headings
_FOLDER = Path(__file__).with_name("templates")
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
        self._findings: list[Finding] = []

    def attention(self, findings: Iterable[Finding]) -> None:
        """The warnings among them stand at the top, under any opening verdict."""
        self._findings.extend(findings)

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
        decimals: Decimals = None,
        folded: str = "",
        links: Sequence[str] = (),
    ) -> None:
        """The index is shown if it has a name. Each row's first cell may link to another page."""
        cells = cells_of(table, decimals)._asdict()
        self._add("table", caption, **cells, folded=folded, links=links)

    def explorer(self, data: dict[str, Any]) -> None:
        """Where the reader picks a variable and a shock. A page has one at most."""
        self._add("explorer", "", data=data)

    def html(self) -> str:
        blocks = list(self._blocks)
        if warnings := warnings_in(self._findings):
            verdicts = len(list(takewhile(lambda block: block["kind"] == "verdict", blocks)))
            blocks.insert(verdicts, {"kind": "attention", "entries": list(map(str, warnings))})
        headings = [k for k, block in enumerate(blocks) if block["kind"] == "heading"]
        if len(headings) >= _FEWEST_FOR_CONTENTS:
            entries = [(k + 1, blocks[k]["text"]) for k in headings]
            blocks.insert(headings[0], {"kind": "contents", "entries": entries})
        # The browser is told to run this one script, by its hash, and no other.
        has_script = any(block["kind"] == "explorer" for block in blocks)
        script = (_FOLDER / "explorer.js").read_text(encoding="utf-8") * has_script
        digest = base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()
        template = _TEMPLATES.get_template("page.html")
        return template.render(title=self.title, blocks=blocks, script=script, digest=digest)

    def _add(self, kind: str, text: str, **details: Any) -> None:
        self._blocks.append({"kind": kind, "text": text, **details})
