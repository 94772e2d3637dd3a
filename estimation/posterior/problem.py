"""A model, data and priors, read together from a user's files."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from estimation.dynare.estimation_options import FileOptions
from estimation.errors import EstimationError
from estimation.files import PathLike
from estimation.model.model import Model, read_model
from estimation.model.steady import SteadyStateFunction
from estimation.posterior.density import Posterior, prepared_posterior, priors_for
from estimation.priors.joint import Priors
from estimation.priors.table import read_priors
from estimation.series.reading import read_series
from estimation.statespace.observations import observations_for


def read_posterior(
    model: PathLike,
    data: PathLike | None = None,
    priors: PathLike | None = None,
    *,
    define: Mapping[str, Any] | None = None,
    sheet: str | None = None,
    presample: int | None = None,
    start: str | None = None,
    steady_state: SteadyStateFunction | None = None,
) -> Posterior:
    """The posterior that a file's `estimation` command describes; arguments take precedence."""
    problem = read_problem(
        read_model(model, define=define, steady_state=steady_state), data, priors
    )
    return problem.posterior(sheet, presample, start)


class Problem(NamedTuple):
    model: Model
    priors: Priors | None
    options: FileOptions
    data_file: Path | None  # as given; else the options may name one

    @property
    def has_data(self) -> bool:
        named = self.options.datafile()
        return self.data_file is not None or (named is not None and named.is_file())

    def posterior(self, sheet: str | None, presample: int | None, start: str | None) -> Posterior:
        options = self.options
        path = self.data_file or options.datafile()
        if path is None or not self.has_data:
            cause = f"the data file '{path}' is not there" if path else "there are no data"
            raise EstimationError(cause, "Name a table with --data.", options.place)
        if sheet is None and path.suffix.lower().startswith(".xls"):
            sheet = options.given.get("xls_sheet")
        return self.posterior_of(read_series(path, sheet=sheet), presample, start)

    def prepare(self, table: pd.DataFrame) -> tuple[pd.DataFrame, float]:
        return self.options.prepare(
            observations_for(self.model, table), self.model._definition.loglinear
        )

    def posterior_of(
        self, table: pd.DataFrame, presample: int | None = None, start: str | None = None
    ) -> Posterior:
        options, (data, origin) = self.options, self.prepare(table)
        options.refuse_unsupported(reads_datafile=self.data_file is None)
        presample = options.number("presample", 0) if presample is None else presample
        posterior = prepared_posterior(
            self.model, data, self.priors, presample, start or options.start(), origin
        )
        if options.number("prefilter", 0):
            means = posterior._form(posterior._some_draws())[0].mean
            if np.abs(means).max(initial=0) > 1e-9:
                cause = "prefilter demeans the data, but the model gives the series a mean"
                raise EstimationError(cause, "Remove prefilter, or the constants.", options.place)
        return posterior


def read_problem(model: Model, data_file: PathLike | None, prior_file: PathLike | None) -> Problem:
    priors = read_priors(prior_file) if prior_file else None
    if priors or model._definition.estimated:
        priors = priors_for(model, priors)
    return Problem(
        model, priors, FileOptions(model._definition), Path(data_file) if data_file else None
    )
