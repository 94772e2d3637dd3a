"""The paper's variables from a monthly panel, each named like `p_DEU`."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd

from estimation.errors import EstimationError, Place, listing
from estimation.series.reading import column_named, read_series, series_of
from estimation.series.tables import Table, read_table
from estimation.studies.ems.published import COUNTRIES

_PANEL_FILES = ["ems_monthly.csv", "us_monthly.csv"]
_OIL_COLUMNS = ["oil_arab_light", "oil_wti"]
_LOGGED = {"m": "money", "p": "cpi", "y": "ip"}
_RATES = {"r": "short_rate", "pibar": "long_rate"}
_LEAD_IN = 6  # months before the sample, for lags


@dataclass(frozen=True)
class Panel:
    variables: pd.DataFrame  # a variable that the data lack is absent, or NaN where they lack it
    first: pd.Period
    last: pd.Period
    weights: pd.DataFrame  # each modelled country's on its partners; rows sum to one
    sources: list[str]

    def months(self, name: str) -> int:
        return int(self.variables[name].loc[self.first :].count()) if name in self.variables else 0


def read_panel(folder: Path, first: pd.Period, last: pd.Period) -> Panel:
    path = next((folder / name for name in _PANEL_FILES if (folder / name).is_file()), None)
    if path is None:
        remedy = f"Give a folder with {_PANEL_FILES[0]} and oil_monthly.csv."
        raise EstimationError("holds no monthly panel", remedy, Place(str(folder)))
    index = pd.period_range(first - _LEAD_IN, last)
    countries = {
        name: _monthly(frame, index) for name, frame in _by_country(read_table(path)).items()
    }
    time = pd.Series((index.asi8 - first.ordinal + 1) / 100, index)
    columns = {"time": time, "january": index.month == 1, "december": index.month == 12}

    def trend(values: pd.Series) -> pd.Series:
        known = values.loc[first:].dropna()
        return (
            np.polyval(np.polyfit(time[known.index], known, 2), time) + 0 * time
            if len(known) > 3
            else values * np.nan
        )

    oil = _monthly(read_series(folder / "oil_monthly.csv"), index)
    oil_name = next((name for name in _OIL_COLUMNS if name in oil), oil.columns[0])
    columns["oil"] = _log(oil, oil_name) - trend(_log(oil, oil_name))
    real_rates, month_end = {}, []
    for country, frame in countries.items():
        own = {symbol: _log(frame, name) for symbol, name in _LOGGED.items()}
        own |= {symbol: np.log1p(_column(frame, name) / 1200) for symbol, name in _RATES.items()}
        own["ybar"] = trend(own["y"])
        own["gap"] = own["y"] - own["ybar"]
        columns |= {f"{symbol}_{country}": values for symbol, values in own.items()}
        uses_end = _column(frame, "fx_per_usd_eop").loc[first:].notna().all()
        if uses_end and country != "USA":
            month_end.append(country)
        real = _log(frame, "fx_per_usd_eop" if uses_end else "fx_per_usd") - own["p"]
        if real.count():
            real_rates[country] = real - real.loc[first:].mean()  # a common base

    weights, origin = _weights(folder / "trade_flows.csv", list(real_rates), first, last)
    for country, row in weights.iterrows():
        partners = sum(share * real_rates[name] for name, share in row.items() if share)
        columns[f"q_{country}"] = real_rates[country] - partners
    sources = [
        f"Countries in {path.name}: {listing(countries)}. The oil price is {oil_name}.",
        f"Weights of the effective real exchange rates: {origin}.",
    ]
    if len(weights):
        sources.append(
            f"Exchange rates at month end: {listing(month_end) or 'none'}; else monthly means."
        )
    return Panel(pd.DataFrame(columns, index).astype(float), first, last, weights, sources)


def _position(table: Table, name: str) -> int:
    titles = pd.DataFrame([range(len(table.header))], columns=table.header)
    titles.attrs["file"] = table.file
    return int(column_named(titles, name).item())


def _by_country(table: Table) -> dict[str, pd.DataFrame]:
    at, frames = _position(table, "country"), {}
    header = table.header[:at] + table.header[at + 1 :]
    for country in dict.fromkeys(str(cell).upper() for cell in table.column(at)):
        rows = [row for row in table.rows if str(row.cells[at]).upper() == country]
        if not country.isidentifier():
            raise EstimationError(
                f"'{country}' is not a country code", "Write it like DEU.", table.place(rows[0])
            )
        rows = [row._replace(cells=row.cells[:at] + row.cells[at + 1 :]) for row in rows]
        frames[country] = series_of(replace(table, header=header, rows=rows))
    return frames


def _monthly(frame: pd.DataFrame, index: pd.PeriodIndex) -> pd.DataFrame:
    if getattr(frame.index, "freqstr", None) != "M":
        place = Place(frame.attrs["file"])
        raise EstimationError("its rows are not months", "Date them like 1971-10.", place)
    return frame.reindex(index).rename(columns=lambda name: name.lower().replace(" ", "_"))


def _column(frame: pd.DataFrame, name: str) -> pd.Series:
    return frame.get(name, pd.Series(np.nan, frame.index))


def _log(frame: pd.DataFrame, name: str) -> pd.Series:
    values = _column(frame, name)
    if (values <= 0).any():
        cause = f"'{name}' is not positive in {(values <= 0).idxmax()}"
        raise EstimationError(cause, "Correct it, or leave it empty.", Place(frame.attrs["file"]))
    return np.log(values)


def _weights(
    path: Path, available: list[str], first: pd.Period, last: pd.Period
) -> tuple[pd.DataFrame, str]:
    modelled = [country for country in COUNTRIES if country in available and len(available) > 1]
    trade = pd.DataFrame(0.0, available, available)
    if not modelled:
        return trade.iloc[:0], "none, for want of partners"
    if not path.is_file():
        return ((1 - np.eye(len(trade)) + trade) / (len(trade) - 1)).loc[modelled], "equal"
    table = read_table(path)
    year, exporter, importer, value = (
        _position(table, n) for n in ("year", "exporter", "importer", "usd_million")
    )
    for row in table.rows:
        pair, flow = (
            [str(row.cells[at]).upper() for at in (exporter, importer)],
            table.number(row, value),
        )
        if flow < 0 or np.isinf(flow):
            raise EstimationError(f"the flow is {flow}", "Give a positive value.", table.place(row))
        counts = (
            first.year <= table.number(row, year) <= last.year
            and len(set(pair) & set(available)) == 2
        )
        if counts and flow > 0:
            trade.loc[pair[0], pair[1]] += flow
    trade = (trade + trade.T).loc[modelled]
    if not trade.any(axis=1).all():
        cause = f"has no flows for {listing(trade.index[~trade.any(axis=1)])} in the sample's years"
        raise EstimationError(
            cause, "Add them, or remove the file for equal weights.", Place(str(path))
        )
    return trade.div(
        trade.sum(axis=1), axis=0
    ), f"shares of exports plus imports, {first.year}-{last.year}"
