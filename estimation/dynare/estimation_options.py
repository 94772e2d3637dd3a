"""The options of a file's `estimation` command: followed, replaced, skipped or refused."""

import re
from pathlib import Path

import numpy as np
import pandas as pd

from estimation.dynare.definition import Definition
from estimation.errors import EstimationError, Place, listing

STARTS = {"1": "stationary", "2": "wide", "3": "diffuse"}
FOLLOWED = (
    "datafile", "xls_sheet", "first_obs", "nobs", "presample", "prefilter", "loglinear", "logdata",
    "lik_init", "diffuse_filter",
)  # fmt: skip
_SAMPLER = re.compile(
    r"mh_|mode_|optim$|posterior_sampl|mcmc_|load_mh|sub_draws|prior_trunc|use_tarb"
)
_REFUSED = {
    "xls_range": "reading part of a sheet",
    "dsge_var": "DSGE-VAR estimation",
    "endogenous_prior": "endogenous priors",
    "heteroskedastic_filter": "time-varying variances",
    "partial_information": "partial information",
    "qz_criterium": "another limit for stable roots",
}
_EXTENSIONS = (".m", ".mat", ".csv", ".xlsx", ".xls")  # Dynare's order


class FileOptions:
    def __init__(self, definition: Definition) -> None:
        command = definition.commands.get("estimation")
        self.given = command.options if command else {}
        self.place = command.place if command else Place(definition.file)
        self._folder = Path(definition.file).parent

    def refuse_unsupported(self, *, reads_datafile: bool) -> None:
        for option, subject in _REFUSED.items():
            if option in self.given and (reads_datafile or option != "xls_range"):
                raise self._error(
                    f"the option {option} asks for {subject}, which is not supported", "Remove it."
                )
        if self.number("order", 1) > 1:
            raise self._error("estimation at a higher order is not supported", "Use order=1.")

    def notes(self) -> list[str]:
        written = {key: f"{key}={value}" if value else key for key, value in self.given.items()}
        kinds = {
            "Followed from the file's estimation command": [k for k in written if k in FOLLOWED],
            "Replaced by our own sampler and mode finder": [
                k for k in written if _SAMPLER.match(k)
            ],
            "Without effect here": [
                k for k in written if k not in FOLLOWED and not _SAMPLER.match(k)
            ],
        }
        return [
            f"{kind}: {listing(map(written.__getitem__, keys), 30)}."
            for kind, keys in kinds.items()
            if keys
        ]

    def number(self, option: str, default: int) -> int:
        text = self.given.get(option, str(default)).strip("[] ") or "1"
        if not re.fullmatch(r"[0-9]{1,9}", text):
            raise self._error(f"{option}={self.given[option]} is not one whole number", "Give one.")
        return int(text)

    def start(self) -> str:
        if "diffuse_filter" in self.given or self.number("kalman_algo", 0) > 2:
            return "diffuse"
        if "lik_init" not in self.given:
            return "auto"
        if self.given["lik_init"] not in STARTS:
            raise self._error(
                f"lik_init={self.given['lik_init']} is not supported", "Use 1, 2 or 3."
            )
        return STARTS[self.given["lik_init"]]

    def not_met_by(self, periods: int, presample: int, start: str) -> list[str]:
        """The options that would have made another posterior of the same table."""
        differs = {
            "first_obs": self.number("first_obs", 1) != 1,
            "nobs": self.number("nobs", periods) != periods,
            "presample": self.number("presample", presample) != presample,
            "prefilter": bool(self.number("prefilter", 0)),
            "lik_init": self.start() not in ("auto", start),
            "the logarithm of loglinear": "loglinear" in self.given and "logdata" not in self.given,
        }
        return [option for option, flag in differs.items() if flag]

    def datafile(self) -> Path | None:
        """None if the file names none; a path that may not exist otherwise."""
        if not self.given.get("datafile"):
            return None
        path = self._folder / self.given["datafile"]
        candidates = (
            [path]
            if path.suffix.lower() in _EXTENSIONS
            else [Path(f"{path}{e}") for e in _EXTENSIONS]
        )
        return next((candidate for candidate in candidates if candidate.is_file()), path)

    def prepare(self, observed: pd.DataFrame, in_logs: bool) -> tuple[pd.DataFrame, float]:
        """The sample as Dynare would filter it, and what it adds to the count of a trend."""
        first = self.number("first_obs", 1)
        count = self.number("nobs", max(0, len(observed) - first + 1))
        if first < 1 or count < 1 or first + count - 1 > len(observed):
            cause = f"first_obs={first} and nobs={count} do not fit the data's {len(observed)} rows"
            raise self._error(cause, "Correct them, or remove them to use every row.")
        sample = observed.iloc[first - 1 : first - 1 + count]
        if in_logs and "logdata" not in self.given:
            if (sample <= 0).any(axis=None):
                cause = (
                    "loglinear takes logs of the data, but "
                    f"{(sample <= 0).any().idxmax()} is not positive"
                )
                raise self._error(cause, "If the data are already in logs, add logdata.")
            sample = np.log(sample)
        if self.number("prefilter", 0):
            return sample - sample.mean(), -(count + 1) / 2
        return sample, first - 1.0

    def _error(self, cause: str, remedy: str) -> EstimationError:
        return EstimationError(cause, remedy, self.place)
