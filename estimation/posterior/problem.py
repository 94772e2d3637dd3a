"""A model, data and priors, read together from a user's files."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from estimation.dynare.estimation_options import FileOptions
from estimation.errors import EstimationError
from estimation.files import PathLike
from estimation.findings import collecting
from estimation.model.model import Model, read_model
from estimation.model.steady import SteadyStateFunction
from estimation.posterior.density import Posterior
from estimation.priors.joint import Priors
from estimation.priors.naming import priors_for
from estimation.priors.table import read_priors
from estimation.series.reading import read_series
from estimation.statespace.observations import Observations, observed_columns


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
    """The posterior that a file's `estimation` command describes; arguments take precedence.

    Args:
        model: The .mod file.
        data: A table of series, in place of the command's datafile.
        priors: A prior table, in place of the file's `estimated_params`.
        define: Values of macro variables, as Dynare's -D gives them.
        sheet: The sheet to read, if the data are a workbook.
        presample: How many periods at the start are filtered but not counted in the likelihood.
        start: The filter's start, as for `Posterior`.
        steady_state: A Python function for the steady state, as for `read_model`.
    """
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
        with collecting() as findings:
            table = observed_columns(read_series(path, sheet=sheet), self.model.observed())
        observations = Observations.prepare(table, options.preparation())
        posterior = self.posterior_of(observations, presample, start)
        posterior.findings += findings
        return posterior

    def posterior_of(
        self, observations: Observations, presample: int | None = None, start: str | None = None
    ) -> Posterior:
        options = self.options
        options.refuse_unsupported(reads_datafile=self.data_file is None)
        presample = options.number("presample", 0) if presample is None else presample
        start = start or options.start()
        posterior = Posterior(self.model, observations, self.priors, presample, start=start)
        if observations.means:
            means = posterior.typical_system().matrices.mean
            if np.abs(means).max(initial=0) > 1e-9:
                cause = "prefilter demeans the data, but the model gives the series a mean"
                raise EstimationError(cause, "Remove prefilter, or the constants.", options.place)
        posterior.findings += options.notes()
        return posterior


def read_problem(model: Model, data_file: PathLike | None, prior_file: PathLike | None) -> Problem:
    priors = read_priors(prior_file) if prior_file else None
    if priors or model.definition.estimated:
        priors = priors_for(model, priors)
    return Problem(
        model, priors, FileOptions(model.definition), Path(data_file) if data_file else None
    )
