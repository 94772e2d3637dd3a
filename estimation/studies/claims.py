"""A paper's numbers and statements, each with a verdict computed from ours."""

import math
from collections import Counter
from collections.abc import Iterable
from typing import NamedTuple

import pandas as pd

from estimation.report.output import Output, heading_of

REPRODUCES, DIFFERS, UNTESTED = "reproduces", "differs", "not tested"


class Claim(NamedTuple):
    source: str
    claim: str
    published: float | str
    ours: float | str
    criterion: str
    verdict: str


def number(
    source: str, claim: str, published: float, ours: float, tolerance: float, basis: str = ""
) -> Claim:
    """`basis` says where the tolerance comes from."""
    criterion = f"within {tolerance:.3g}" + (f" ({basis})" if basis else "")
    verdict = REPRODUCES if abs(ours - published) <= tolerance else DIFFERS
    if math.isnan(ours - published):
        verdict = UNTESTED
    return Claim(source, claim, float(published), float(ours), criterion, verdict)


def statement(source: str, claim: str, holds: bool, evidence: str) -> Claim:
    ours = "true" if holds else "false"
    return Claim(source, claim, "true", ours, evidence, REPRODUCES if holds else DIFFERS)


def untested(source: str, claim: str, published: float | str, reason: str) -> Claim:
    return Claim(source, claim, published, math.nan, reason, UNTESTED)


def add_claims(output: Output, claims: Iterable[Claim]) -> str:
    """Write `claims.csv`, close the report with it, and return the tally."""
    table = pd.DataFrame(claims, columns=Claim._fields)
    output.page.heading("The paper's claims")
    output.page.paragraph(tally(table["verdict"]))
    if (differs := table["verdict"] == DIFFERS).any():
        shown = table[differs].drop(columns="verdict").rename(columns=heading_of)
        output.page.table(shown, "Those that do not.")
    output.table("claims", table, "", folded="All claims")
    return tally(table["verdict"])


def tally(verdicts: Iterable[str]) -> str:
    counts = Counter(verdicts)
    rest = f"; {counts[UNTESTED]} more could not be tested" if counts[UNTESTED] else ""
    return f"{counts[REPRODUCES]} of {counts[REPRODUCES] + counts[DIFFERS]} claims reproduce{rest}."
