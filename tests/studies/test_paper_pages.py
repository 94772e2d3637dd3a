"""The pages in docs/papers state outcomes, which must be those that the pipeline computes."""

import html
import re

import pandas as pd
import pytest

from estimation.studies import SUBJECTS
from estimation.studies.claims import tally
from tests.support import ROOT


@pytest.mark.slow
@pytest.mark.parametrize("study", SUBJECTS)
def test_every_page_opens_with_the_computed_conclusions(pipeline, study):
    results = pipeline / "results"
    conclusions = pd.read_csv(results / study / "conclusions.csv")
    claims = pd.read_csv(results / study / "claims.csv")
    assert 3 <= len(conclusions) <= 5

    page = (ROOT / f"docs/papers/{study}.md").read_text(encoding="utf-8")
    opening = page.split("\n## ")[1]
    rows = re.findall(r"(?m)^\| (.*?) \| (.*?) \|", opening)[1:]
    assert rows == list(
        zip(conclusions["conclusion"], conclusions["verdict"].str.capitalize(), strict=True)
    )
    assert tally(claims["verdict"]) in " ".join(opening.split())

    report = (results / study / "report.html").read_text(encoding="utf-8").partition("<h2")[0]
    index = (results / "index.html").read_text(encoding="utf-8")
    for text, verdict, _ in conclusions.itertuples(index=False):
        assert f"{text}</td><td>{verdict}<" in html.unescape(report)
        assert f"{text}</td><td>{verdict}<" in html.unescape(index)


@pytest.mark.slow
@pytest.mark.parametrize("study", SUBJECTS)
def test_no_claim_counts_twice_or_beside_a_naive_answer(pipeline, study):
    claims = pd.read_csv(pipeline / "results" / study / "claims.csv")
    assert not claims.duplicated(["source", "claim"]).any()
    reproduced = claims[claims["verdict"] == "reproduces"]
    assert set(reproduced["naive_verdict"]) == {"fails"}
    assert reproduced["used_to_choose"].isna().all()
