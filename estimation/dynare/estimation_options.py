"""The options of a file's `estimation` command: followed, replaced, skipped or refused."""

import re
from dataclasses import dataclass
from pathlib import Path

from estimation.dynare.definition import Definition
from estimation.errors import EstimationError, Place, listing
from estimation.findings import Finding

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
    "heteroskedastic_filter": "time-varying variances",
    "partial_information": "partial information",
    "qz_criterium": "another limit for stable roots",
}
_EXTENSIONS = (".m", ".mat", ".csv", ".xlsx", ".xls")  # Dynare's order


@dataclass(frozen=True)
class Preparation:
    """What is to be done to a table before it is filtered."""

    first_obs: int = 1
    nobs: int | None = None
    takes_logs: bool = False
    demeans: bool = False
    place: Place | None = None

    def changes_to(self, periods: int) -> list[str]:
        """The options that would change a table of that many periods."""
        changes = {
            "first_obs": self.first_obs != 1,
            "nobs": self.nobs not in (None, periods),
            "prefilter": self.demeans,
            "the logarithm of loglinear": self.takes_logs,
        }
        return [option for option, does in changes.items() if does]


class FileOptions:
    def __init__(self, definition: Definition) -> None:
        command = definition.commands.get("estimation")
        self.given = command.options if command else {}
        self.place = command.place if command else Place(definition.file)
        self._folder = Path(definition.file).parent
        self._in_logs = definition.loglinear

    def refuse_unsupported(self, *, reads_datafile: bool) -> None:
        for option, subject in _REFUSED.items():
            if option in self.given and (reads_datafile or option != "xls_range"):
                raise self._error(
                    f"the option {option} asks for {subject}, which is not supported", "Remove it."
                )
        if self.number("order", 1) > 1:
            raise self._error("estimation at a higher order is not supported", "Use order=1.")

    def notes(self) -> list[Finding]:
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
            Finding("note", f"{kind}: {listing(map(written.__getitem__, keys), 30)}")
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
            "presample": self.number("presample", presample) != presample,
            "lik_init": self.start() not in ("auto", start),
        }
        return self.preparation().changes_to(periods) + [k for k, does in differs.items() if does]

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

    def preparation(self) -> Preparation:
        return Preparation(
            first_obs=self.number("first_obs", 1),
            nobs=self.number("nobs", 0) if "nobs" in self.given else None,
            takes_logs=self._in_logs and "logdata" not in self.given,
            demeans=bool(self.number("prefilter", 0)),
            place=self.place,
        )

    def _error(self, cause: str, remedy: str) -> EstimationError:
        return EstimationError(cause, remedy, self.place)
