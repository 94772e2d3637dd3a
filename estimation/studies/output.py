"""What every study writes: tables as CSV, figures, `claims.csv` and `report.html`."""

from collections.abc import Iterable, Mapping
from pathlib import Path

import pandas as pd
from matplotlib.figure import Figure

from estimation.files import write_files
from estimation.report.page import Page
from estimation.series.writing import to_csv
from estimation.studies.claims import DIFFERS, Claim, claims_table, tally


class Output:
    """Gathers a study's files, so that none is written unless the whole study succeeds."""

    def __init__(self, title: str) -> None:
        self.page = Page(title)
        self.files: dict[str, str | bytes] = {}

    def data(self, name: str, table: pd.DataFrame) -> None:
        """A table that is too long for the page."""
        self.files[f"{name}.csv"] = to_csv(table)

    def table(
        self,
        name: str,
        table: pd.DataFrame,
        caption: str,
        decimals: int | Mapping[str, int] | None = None,
        headings: Mapping[str, str] | None = None,
        folded: str = "",
    ) -> None:
        self.data(name, table)
        flat = table.reset_index() if any(table.index.names) else table
        titles = {column: _heading(str(column)) for column in flat} | dict(headings or {})
        if isinstance(decimals, Mapping):
            decimals = {titles[column]: places for column, places in decimals.items()}
        self.page.table(flat.rename(columns=titles), caption, decimals, folded)

    def figure(self, name: str, figure: Figure, caption: str, folded: str = "") -> None:
        self.files[f"figures/{name}.png"] = self.page.figure(figure, caption, folded)

    def claims(self, claims: Iterable[Claim]) -> str:
        table = claims_table(claims)
        self.page.heading("The paper's claims")
        self.page.paragraph(tally(table))
        if (differs := table["verdict"] == DIFFERS).any():
            shown = table[differs].drop(columns="verdict").rename(columns=_heading)
            self.page.table(shown, "Those that do not.")
        self.table("claims", table, "", folded="All claims")
        return tally(table)

    def write(self, folder: Path) -> None:
        write_files(folder, self.files | {"report.html": self.page.html()})


def _heading(column: str) -> str:
    words = column.replace("_sd", " s.d.").replace("_", " ")
    return words[:1].upper() + words[1:]
