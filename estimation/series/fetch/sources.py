"""A sources file: which series go into which files, and the download of all of them."""

import hashlib
import logging
from collections.abc import Sequence
from datetime import UTC, datetime
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from estimation.errors import EstimationError, Place, ServiceError, suggest
from estimation.files import PathLike, check_writable, to_json, write_files
from estimation.series.fetch.http import Patience
from estimation.series.fetch.services import SERVICES, download
from estimation.series.periods import parse_period
from estimation.series.writing import to_csv
from estimation.settings import Section, read_settings

FORMAT_VERSION = 1
_log = logging.getLogger("estimation")
_PERIOD_TITLES = {"M": "month", "Q": "quarter", "Y": "year"}


class _Formula(NamedTuple):
    """times * of / per, where each of the last two is 'service:code' or absent."""

    of: str
    per: str
    times: float


class _File(NamedTuple):
    path: str
    first: pd.Period
    tables: dict[str, dict[str, _Formula]]  # by country; a plain file has the one key ""


def fetch(config: PathLike, names: Sequence[str], folder: Path) -> list[Path]:
    """Download the named files, or all of them. None is replaced unless every series came."""
    root = read_settings(config)
    root.allow("services", "attempts", "timeout", "backoff", "files")
    patience = Patience(
        root.integer("attempts", 5, least=1),
        root.number("timeout", 60, above=0),
        root.number("backoff", 2, above=0),
    )
    services, known = root.section("services"), root.section("files").sections()
    services.allow(*SERVICES)
    for name in services:
        if not services.text(name).startswith(("http://", "https://")):
            raise services.error(
                name, f"'{services.text(name)}' is not an address", "Begin with https://."
            )
    for name in names:
        if name not in known:
            raise EstimationError(f"has no file '{name}'", suggest(name, known), Place(str(config)))
    files = [_read_file(known[name], list(services)) for name in names or known]
    check_writable(folder)
    contents: dict[str, str | bytes] = {}
    for file in files:
        series, addresses = {}, {}
        for source in dict.fromkeys(
            s for table in file.tables.values() for f in table.values() for s in f[:2] if s
        ):
            _log.info("Downloading %s.", source)
            service, _, code = source.partition(":")
            series[source], addresses[source] = download(
                service, services.text(service), code, file.first, patience
            )
        text = contents[file.path] = to_csv(_assemble(file, pd.DataFrame(series)))
        record = {
            "format_version": FORMAT_VERSION,
            "fetched": datetime.now(UTC).isoformat(timespec="seconds"),
            "sha256": hashlib.sha256(text.encode()).hexdigest(),
            "columns": {
                f"{country} {name}".strip(): f._asdict()
                for country, table in file.tables.items()
                for name, f in table.items()
            },
            "sources": {
                s: {"url": url, "last": str(series[s].last_valid_index())}
                for s, url in addresses.items()
            },
        }
        contents[str(source_record(Path(file.path)))] = to_json(record)
    write_files(folder, contents)
    return [folder / file.path for file in files]


def source_record(path: Path) -> Path:
    return path.with_suffix(".source.json")


def _read_file(section: Section, services: list[str]) -> _File:
    section.allow("path", "first", "series", "countries")
    if ("series" in section) == ("countries" in section):
        raise section.error(
            "path", "a file needs either 'series' or 'countries'", "Give one of them."
        )
    groups = (
        section.section("countries").sections()
        if "countries" in section
        else {"": section.section("series")}
    )
    tables = {
        country: {name: _formula(group, name, services) for name in group}
        for country, group in groups.items()
    }
    if not any(
        formula.of or formula.per for table in tables.values() for formula in table.values()
    ):
        raise section.error("path", "this file has no series to download", "Add one.")
    return _File(
        section.text("path"), parse_period(section.text("first"), section.place("first")), tables
    )


def _formula(group: Section, name: str, services: list[str]) -> _Formula:
    if group.is_section(name):
        parts = group.section(name)
        parts.allow("of", "per", "times")
        formula = _Formula(parts.text("of", ""), parts.text("per", ""), parts.number("times", 1.0))
    else:
        formula = _Formula(group.text(name), "", 1.0)
    for source in filter(None, formula[:2]):
        service, _, code = source.partition(":")
        if service not in services or not code:
            remedy = f"Write it as service:code, with one of {', '.join(services)}."
            raise group.error(name, f"'{source}' names no series of a listed service", remedy)
    return formula


def _assemble(file: _File, downloaded: pd.DataFrame) -> pd.DataFrame:
    title = _PERIOD_TITLES[file.first.freqstr[0]]
    index = pd.period_range(file.first, downloaded.sort_index().last_valid_index(), name=title)
    sources = downloaded.reindex(index).assign(**{"": 1.0})
    frames = {
        country: pd.DataFrame(
            {name: f.times * sources[f.of] / sources[f.per] for name, f in table.items()}
        )
        for country, table in file.tables.items()
    }
    frame = frames[""] if "" in frames else pd.concat(frames, names=["country"]).swaplevel()
    if np.isinf(frame.to_numpy()).any():
        raise ServiceError(f"a divisor for {file.path} is zero", "Check the codes given as 'per'.")
    return frame
