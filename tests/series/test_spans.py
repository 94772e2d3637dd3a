"""Downloads that start late, or that the service has stopped updating."""

import json
from datetime import UTC, datetime

import numpy as np
import pandas as pd
import pytest

from estimation.series.fetch import sources
from tests.services import sdmx, shipped_sources
from tests.support import SMALL_MODEL

SOURCES = """services: {{eurostat: "{base}/sdmx"}}
files:
  mine:
    path: mine.csv
    first: 2015Q1
    series:
      y: {{of: "eurostat:flow/XX", {marks}}}
    {more}
"""
JOB = """model: small.mod
out: out
sampling: {min_ess: 200}
fetch: {sources: sources.yaml, out: .}
"""


@pytest.fixture(autouse=True)
def today(monkeypatch):
    now = datetime(2026, 12, 21, tzinfo=UTC)
    monkeypatch.setattr(sources, "datetime", type("Clock", (), {"now": lambda zone: now}))


@pytest.fixture
def serve(write, server):
    """Have the next reply run from `first` to `last`, and then be blank for a year."""

    def serve(first, last, marks="", more=""):
        periods = pd.period_range(pd.Period(first), pd.Period(last) + 4)
        values = [*np.random.default_rng(0).normal(1, 0.5, len(periods) - 4), *[""] * 4]
        server.script.append((200, {}, sdmx(periods, values)))
        return write("sources.yaml", SOURCES.format(base=server.base, marks=marks, more=more))

    return serve


@pytest.fixture
def fetch(run, serve, tmp_path):
    def fetch(*span, **settings):
        code, _, log = run("fetch", "--sources", serve(*span, **settings), "--out", tmp_path)
        assert code == 0
        return [line for line in log.splitlines() if line.startswith("warning")]

    return fetch


@pytest.fixture
def refresh(run, write, monkeypatch):
    monkeypatch.setattr("estimation.jobs.refresh.write_results", lambda fit, path: None)
    write("small.mod", SMALL_MODEL)

    def refresh(data):
        code, _, log = run("refresh", write("job.yaml", JOB + data), "--json-logs")
        lines = [json.loads(line) for line in log.splitlines()]
        assert code == 0
        return lines[-1], [line["message"] for line in lines if line["level"] == "warning"]

    return refresh


@pytest.mark.parametrize(
    ("span", "settings", "words"),
    [
        (("2015-01", "2025-12"), {}, "ends in 2025-12, though 2026-01 was due by 2026-03"),
        (("2015-01", "2026-06"), {}, "ends in 2026-06, though 2026-07 was due by 2026-09"),
        (("2015Q1", "2026Q1"), {}, "ends in 2026Q1, though 2026Q2 was due by 2026-09"),
        (("2015Q1", "2026Q2"), {"marks": "lag: 0"}, "2026Q3 was due by 2026-09"),
        (("2015Q1", "2019Q3"), {"more": "last: 2019Q4"}, "ends in 2019Q3, and not in 2019Q4"),
        (("2015-02", "2026-10"), {}, "starts in 2015Q2, and not in 2015Q1"),
        (("2018Q1", "2026Q3"), {"marks": "starts: 2017Q1"}, "starts in 2018Q1, and not in 2017Q1"),
    ],
    ids=range(7),
)
def test_a_series_that_falls_short_is_written_with_a_warning(
    fetch, tmp_path, span, settings, words
):
    (warning,) = fetch(*span, **settings)
    assert "sources.yaml, line 7: 'y' (eurostat:flow/XX)" in warning
    assert words in warning
    assert pd.read_csv(tmp_path / "mine.csv")["quarter"][0] == "2015Q1"


@pytest.mark.parametrize(
    ("span", "settings", "last"),
    [
        (("2015-01", "2026-07"), {}, "2026Q2"),
        (("2010Q1", "2026Q2"), {}, "2026Q2"),
        (("2015Q1", "2026Q1"), {"marks": "lag: 4"}, "2026Q1"),
        (("2017Q1", "2019Q4"), {"marks": "starts: 2017Q1, ends: 2019Q4"}, "2019Q4"),
        (("2015Q1", "2019Q4"), {"marks": "ends: 2019Q4", "more": "last: 2022Q4"}, "2019Q4"),
        (("2015Q1", "2021Q4"), {"more": "last: 2019Q4"}, "2019Q4"),
        (("2015Q1", "2026Q3"), {"more": "last: 2030Q4"}, "2026Q3"),
    ],
    ids=range(7),
)
def test_a_usual_lag_or_a_known_span_gives_no_warning(fetch, tmp_path, span, settings, last):
    assert fetch(*span, **settings) == []
    assert pd.read_csv(tmp_path / "mine.csv")["quarter"].iloc[-1] == last


@pytest.mark.parametrize("marks", ["ends: 2019-12", "starts: 2014Q4"])
def test_a_mark_must_be_a_period_of_the_file(run, serve, server, tmp_path, marks):
    code, _, log = run("fetch", "--sources", serve("2015Q1", "2019Q4", marks), "--out", tmp_path)
    assert (code, server.requests) == (2, [])
    assert "line 7" in log
    assert "like the file's first period, 2015Q1" in log


def test_the_shipped_panel_may_end_but_the_czech_series_may_not(run, write, server, tmp_path):
    """The server's series all end in 2008."""
    shipped = write("sources.yaml", shipped_sources(server))
    code, _, log = run("fetch", "--sources", shipped, "--out", tmp_path)
    warnings = [line for line in log.splitlines() if line.startswith("warning")]
    assert (code, len(warnings)) == (0, 9)
    assert all("(eurostat:" in warning and "was due by 2008" in warning for warning in warnings)
    assert pd.read_csv(tmp_path / "ems/ems_monthly.csv")["month"].max() == "1998-12"


def test_a_frozen_series_alerts_at_every_refresh(serve, refresh, tmp_path):
    for is_new in (True, False):
        serve("2015Q1", "2025Q4")
        done, warnings = refresh("data: mine.csv")
        (alert,) = done["alerts"]
        assert (done["is_new"], "ends in 2025Q4" in alert) == (is_new, True)
        assert [warning for warning in warnings if alert in warning] == [f"Alert: {alert}"]
    run = tmp_path / "out/latest"
    assert json.loads((run / "changes.json").read_text())["alerts"] == [alert]
    assert "Alert. " in (run / "changes.html").read_text(encoding="utf-8")


def test_only_what_the_sample_lacks_is_an_alert(serve, refresh):
    recipe = "observables: {levels: mine.csv, series: {y: {of: y}}, sample: {first: %s, last: %s}}"
    serve("2016Q1", "2025Q4")
    done, warnings = refresh(recipe % ("2016Q1", "2025Q4"))
    assert (done["alerts"], sum("(eurostat:" in warning for warning in warnings)) == ([], 2)
    serve("2016Q1", "2025Q4")
    done, _ = refresh(recipe % ("2015Q4", "2025Q4"))
    assert ["starts in 2016Q1" in alert for alert in done["alerts"]] == [True]
