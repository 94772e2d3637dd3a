"""Tables for people to read: rounded, in a notebook or in LaTeX. What they hold stays text."""

import html
import math
from collections.abc import Mapping
from typing import NamedTuple, TypeAlias

import pandas as pd


class Significant(NamedTuple):
    """So many decimals, and more where a small number needs them to show so many digits."""

    digits: int


# For all columns, or by column.
Decimals: TypeAlias = int | Significant | Mapping[str, int] | None

_MOST_DECIMALS = 8
_LATEX = str.maketrans(
    {
        **{mark: f"\\{mark}" for mark in "&%$#_{}"},
        **{mark: f"{{{mark}}}" for mark in "[*"},  # after a row's end, LaTeX reads these as options
        "\\": r"\textbackslash{}",
        "~": r"\textasciitilde{}",
        "^": r"\textasciicircum{}",
        "<": r"\textless{}",
        ">": r"\textgreater{}",
        "|": r"\textbar{}",
        "\n": " ",
    }
)


class Cells(NamedTuple):
    header: list[str]
    rows: list[list[str]]
    numeric: list[bool]


def flat(table: pd.DataFrame) -> pd.DataFrame:
    """The index becomes columns if it has a name."""
    return table.reset_index() if any(table.index.names) else table


def cells_of(table: pd.DataFrame, decimals: Decimals = None) -> Cells:
    table = flat(table)
    places = [decimals.get(c) if isinstance(decimals, Mapping) else decimals for c in table]
    return Cells(
        list(map(str, table)),
        [list(map(_format_cell, row, places)) for row in table.itertuples(index=False)],
        [pd.api.types.is_numeric_dtype(kind) for kind in table.dtypes],
    )


def to_latex(table: pd.DataFrame, decimals: Decimals = None) -> str:
    """A `tabular` for the booktabs package."""
    header, rows, numeric = cells_of(table, decimals)

    def line(cells: list[str]) -> str:
        escaped = [cell.translate(_LATEX) for cell in cells]
        signed = [
            f"$-${cell[1:]}" if is_number and cell.startswith("-") else cell
            for cell, is_number in zip(escaped, numeric, strict=True)
        ]
        return " & ".join(signed) + r" \\"

    columns = "".join("r" if is_number else "l" for is_number in numeric)
    body = [r"\toprule", line(header), r"\midrule", *map(line, rows), r"\bottomrule"]
    return "\n".join([rf"\begin{{tabular}}{{{columns}}}", *body, r"\end{tabular}", ""])


def to_text(table: pd.DataFrame, decimals: int | Significant | None = None) -> str:
    """For the console, with no commas in the numbers, so that they can be copied."""

    def plain(cell: float) -> str:
        return _format_cell(cell, decimals).replace(",", "")

    return str(table.to_string(float_format=plain, na_rep=""))


def in_own_units(table: pd.DataFrame, decimals: int) -> str:
    """For the console. A row of small numbers gets the decimals that show two digits of it."""

    def cells(row: pd.Series) -> pd.Series:
        largest = row.abs().max()
        needed = 1 - math.floor(math.log10(largest)) if 0 < largest < math.inf else 0
        style = ".2e" if needed > _MOST_DECIMALS else f"z.{max(decimals, needed)}f"
        return row.map(lambda cell: format(cell, style))

    return str(table.apply(cells, axis=1).to_string())


def in_notebook(title: str, *parts: str | pd.DataFrame) -> str:
    """HTML of a title, then lines of text and tables."""
    shown = [
        f"<p>{html.escape(part)}</p>"
        if isinstance(part, str)
        else part.to_html(float_format=_format_cell, na_rep="", border=0)
        for part in parts
    ]
    # The classes keep Jupyter from reading dollar signs as mathematics.
    opening = '<div class="tex2jax_ignore mathjax_ignore">'
    return f"{opening}<p><b>{html.escape(title)}</b></p>{''.join(shown)}</div>"


def _format_cell(cell: object, decimals: int | Significant | None = None) -> str:
    """Without `decimals`: three, or as many as show two digits of a small number."""
    if not isinstance(cell, float):
        return "" if cell is None else str(cell)
    if math.isnan(cell):
        return ""
    if isinstance(decimals, Significant):
        return _with_digits(cell, decimals.digits)
    if decimals is None and (0 < abs(cell) < 1e-6 or abs(cell) >= 1e9):
        return f"{cell:.2e}"
    if decimals is None:
        decimals = 1 - math.floor(math.log10(abs(cell))) if 0 < abs(cell) < 0.01 else 3
    return f"{cell:z,.{decimals}f}"


def _with_digits(number: float, digits: int) -> str:
    if number == 0:
        return "0"
    if not 1e-4 <= abs(number) < 1e9:
        return f"{number:.{digits - 1}e}"
    leading_zeros = max(0, -1 - math.floor(math.log10(abs(number))))
    return f"{number:,.{digits + leading_zeros}f}"
