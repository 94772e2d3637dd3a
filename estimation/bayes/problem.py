"""A model, data and priors, read together from a user's files."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from estimation.bayes.posterior import Posterior, priors_for
from estimation.bayes.prior_table import read_priors
from estimation.bayes.priors import Priors
from estimation.errors import EstimationError, Place
from estimation.model.model import Model, read_model
from estimation.series.reading import read_series


class Problem(NamedTuple):
    model: Model
    data: pd.DataFrame | None
    priors: Priors | None

    def posterior(self, presample: int | None = None) -> Posterior:
        if self.data is None:
            place = Place(self.model._definition.file)
            raise EstimationError("there are no data", "Name a table with --data.", place)
        return Posterior(self.model, self.data, self.priors, presample or 0)


def read_problem(
    model_file: Path,
    data_file: Path | None,
    prior_file: Path | None,
    define: Mapping[str, Any],
    sheet: str | None = None,
) -> Problem:
    model = read_model(model_file, define=define)
    priors = read_priors(prior_file) if prior_file else None
    if priors or model._definition.estimated:
        priors = priors_for(model, priors)
    return Problem(model, read_series(data_file, sheet=sheet) if data_file else None, priors)
