"""A server on loopback that answers as Eurostat and FRED are documented to."""

from http.server import BaseHTTPRequestHandler
from urllib.parse import parse_qs, urlsplit

import numpy as np
import pandas as pd

from tests.support import ROOT

HEADER = "DATAFLOW,LAST UPDATE,freq,geo,TIME_PERIOD,OBS_VALUE,OBS_FLAG,CONF_STATUS\n"


def sdmx(periods, values):
    return HEADER + "".join(
        f"ESTAT:X(1.0),01/01/26,Q,CZ,{p},{v},,\n" for p, v in zip(periods, values, strict=True)
    )


def shipped_sources(server):
    """The text of data/sources.yaml, with the server in place of the live services."""
    text = (ROOT / "data/sources.yaml").read_text()
    text = text.replace(
        "https://ec.europa.eu/eurostat/api/dissemination/sdmx/2.1/data", f"{server.base}/sdmx"
    )
    text = text.replace("https://fred.stlouisfed.org/graph/fredgraph.csv", f"{server.base}/fred")
    assert "https://" not in text
    return text


class Service(BaseHTTPRequestHandler):
    def do_GET(self):
        self.server.requests.append(self.path)
        status, headers, body = (
            self.server.script.pop(0) if self.server.script else (200, {}, self.usual())
        )
        if body is None:  # says nothing until the test ends
            self.server.ended.wait(5)
            return
        self.send_response(status)
        for key, value in ({"Content-Length": len(body)} | headers).items():
            self.send_header(key, str(value))
        self.end_headers()
        self.wfile.write(body.encode())

    def usual(self):
        address, random = urlsplit(self.path), np.random.default_rng(len(self.server.requests))
        query, months = parse_qs(address.query), pd.period_range("1971-01", "2008-02", freq="M")
        values = 100 * np.exp(random.normal(0, 0.01, len(months)).cumsum())
        if address.path == "/fred":
            rows = "".join(
                f"{month}-01,{value}\n" for month, value in zip(months, values, strict=True)
            )
            return f"observation_date,{query['id'][0]}\n{rows}2008-03-01,.\n"
        assert query["format"] == ["SDMX-CSV"]
        if "/M." in address.path:
            return sdmx(months, values)
        return sdmx(months[:-2:3].asfreq("Q").strftime("%Y-Q%q"), values[:-2:3])

    def log_message(self, *arguments):
        pass
