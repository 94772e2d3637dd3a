"""One page that links the studies in a folder, and counts their claims."""

from pathlib import Path
from urllib.parse import quote

import pandas as pd

from estimation.errors import EstimationError, Place
from estimation.files import write_text
from estimation.report.page import Page
from estimation.series.tables import read_table
from estimation.studies import SUBJECTS
from estimation.studies.claims import DIFFERS, REPRODUCES, UNTESTED, tally

_COLUMNS = {REPRODUCES: "Reproduce", DIFFERS: "Differ", UNTESTED: "Not tested"}


def write_index(folder: Path) -> str:
    """Returns the tally over all studies."""
    order = list(SUBJECTS)
    found = [path.parent for path in folder.glob("*/claims.csv")]
    names = sorted(
        (study.name for study in found if (study / "report.html").is_file()),
        key=lambda name: (order.index(name) if name in order else len(order), name),
    )
    if not names:
        remedy = "Name the folder above those that 'estimation study' wrote."
        raise EstimationError("holds no study", remedy, Place(str(folder)))
    verdicts = {name: _verdicts(folder / name / "claims.csv") for name in names}
    rows = [
        {"Study": name, "Subject": SUBJECTS.get(name, "")}
        | {title: own.count(verdict) for verdict, title in _COLUMNS.items()}
        for name, own in verdicts.items()
    ]
    total = tally([verdict for own in verdicts.values() for verdict in own])
    page = Page("The studies")
    page.paragraph(total)
    page.table(pd.DataFrame(rows), links=[f"{quote(name)}/report.html" for name in names])
    page.paragraph(
        "A claim is one printed number or statement, so a long table counts for many. Each report "
        "ends with its claims: the published value, ours, and the criterion."
    )
    write_text(folder / "index.html", page.html())
    return total


def _verdicts(path: Path) -> list[str]:
    table = read_table(path, None)
    found = [str(row.cells[-1]) for row in table.rows]
    if table.header[-1] != "verdict" or not set(found) <= set(_COLUMNS):
        raise EstimationError("is not a table of claims", "Run the study again.", Place(str(path)))
    return found
