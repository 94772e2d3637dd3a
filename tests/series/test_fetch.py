import json

import pandas as pd
import pytest

import estimation as est
from estimation.studies.czech.fits import observables
from estimation.studies.ems.panel import read_panel
from estimation.studies.request import Request
from tests.services import HEADER, sdmx, shipped_sources
from tests.support import SMALL_MODEL

FAULT = (
    '<?xml version="1.0"?><S:Fault><faultcode>150</faultcode><faultstring>'
    "INVALID_QUERY_DIMENSION_VALUE</faultstring></S:Fault>"
)
QUEUED = (
    "<env:Envelope><env:Body><syncResponse><queued><status>SUBMITTED</status></queued>"
    "</syncResponse></env:Body></env:Envelope>"
)
ONE_FILE = """
services: {{eurostat: "{base}/sdmx"}}
attempts: 3
timeout: 0.5
backoff: 0.25
files: {{mine: {{path: mine.csv, first: 2020Q1, series: {{y: "eurostat:flow/M.XX"}}}}}}
"""


GOOD = sdmx(pd.period_range("2020-01", "2020-08", freq="M"), [1, 2, 3, 4, "", 6, 7, 8])


@pytest.fixture
def fetch(run, write, server, tmp_path):
    def fetch(*script):
        server.script.extend(script)
        sources = write("sources.yaml", ONE_FILE.format(base=server.base))
        code, _, log = run("fetch", "--sources", sources, "--out", tmp_path / "data")
        return code, log

    return fetch


def test_the_shipped_sources_give_the_files_that_the_studies_read(run, write, server, tmp_path):
    text = shipped_sources(server)
    assert run("fetch", "--sources", write("sources.yaml", text), "--out", tmp_path)[0] == 0
    assert (
        "/sdmx/namq_10_gdp/Q.CLV20_MNAC.SCA.B1GQ.CZ?format=SDMX-CSV&startPeriod=1996"
        in server.requests
    )
    assert str(est.read_series(tmp_path / "czech_levels.csv").index[-1]) == "2007Q4"
    assert (
        observables(Request(tmp_path, data=tmp_path / "czech_levels.csv")).count().tolist()
        == [38] * 8
    )
    panel = read_panel(tmp_path / "ems", pd.Period("1971-10"), pd.Period("1980-12"))
    assert panel.weights.shape == (5, 10)
    rates = pd.read_csv(tmp_path / "ems/ems_monthly.csv").groupby("country")["fx_per_usd"].first()
    assert rates[["USA", "GBR", "DEU"]].tolist() == pytest.approx([1, 0.01, 100], rel=0.05)
    record = json.loads((tmp_path / "czech_levels.source.json").read_text())
    assert record["sources"]["eurostat:irt_st_q/Q.IRT_M3.CZ"]["last"] == "2007Q4"
    assert pd.Timestamp(record["fetched"]).tzinfo is not None


def test_passing_faults_are_retried_and_partial_quarters_left_out(fetch, server, tmp_path):
    assert fetch((503, {}, "busy"), (429, {"Retry-After": 7}, ""), (200, {}, GOOD))[0] == 0
    assert server.waits == [0.25, 7]
    assert (tmp_path / "data/mine.csv").read_text() == "quarter,y\n2020Q1,2.0\n"


@pytest.mark.parametrize(
    ("reply", "requests", "words"),
    [
        ((400, {}, FAULT), 1, "HTTP 400 INVALID_QUERY_DIMENSION_VALUE. The code may be retired"),
        ((500, {}, ""), 3, "HTTP 500"),
        ((429, {"Retry-After": "Fri, 01 Jan 2100 00:00:00 GMT"}, ""), 1, "asks to be left alone"),
        ((200, {}, None), 3, "timed out"),
        ((200, {}, ""), 3, "empty"),
        ((200, {}, HEADER), 3, "empty"),
        ((200, {}, QUEUED), 3, "queued"),
        ((200, {}, "<html><title>Maintenance</title></html>"), 3, "in place of data Maintenance"),
        ((200, {"Content-Length": 9999}, GOOD), 3, "connection failed"),
        ((200, {}, GOOD[:-6]), 3, "cut short"),
        ((200, {}, GOOD + GOOD.removeprefix(HEADER)), 1, "several values"),
        ((200, {}, sdmx(["2020-01", "2020-02"], [1, 2])), 1, "no whole period"),
    ],
    ids=range(12),
)
def test_a_failure_leaves_the_old_data_whole_and_exits_4(
    fetch, server, tmp_path, reply, requests, words
):
    fetch((200, {}, GOOD))
    before = {path: path.read_bytes() for path in (tmp_path / "data").iterdir()}
    code, log = fetch(*[reply] * 3)
    assert (code, len(server.requests) - 1) == (4, requests)
    assert words in log.splitlines()[-1]
    assert {path: path.read_bytes() for path in (tmp_path / "data").iterdir()} == before


def test_a_refresh_fetches_first_and_stops_if_that_fails(run, write, server, tmp_path):
    write("sources.yaml", ONE_FILE.format(base=server.base).replace("2020Q1", "2000Q1"))
    write("small.mod", SMALL_MODEL.replace("normal_pdf, 1, 0.5", "normal_pdf, 100, 10"))
    job = write(
        "job.yaml",
        "{model: small.mod, data: mine.csv, out: out, sampling: {min_ess: 200}, fetch: "
        "{sources: sources.yaml, out: .}}",
    )
    assert run("refresh", job)[0] == 0
    assert (tmp_path / "out/latest/vintage.source.json").is_file()
    server.script.append((404, {}, ""))
    code, _, log = run("refresh", job, "--json-logs")
    assert code == json.loads(log.splitlines()[-1])["exit_code"] == 4
    assert [path.name for path in (tmp_path / "out/runs").iterdir()] == ["0001"]
