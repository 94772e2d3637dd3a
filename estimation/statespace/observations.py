"""The columns of a user's data that a model observes."""

import numpy as np
import pandas as pd

from estimation.errors import EstimationError, Place
from estimation.model.model import Model
from estimation.series.reading import column_named, on_periods


def observations_for(model: Model, data: pd.DataFrame) -> pd.DataFrame:
    if not model.observables:
        place = Place(model._definition.file)
        raise EstimationError("no variable is observed", "List them in 'varobs'.", place)
    if not isinstance(data, pd.DataFrame):
        cause = f"the data are a {type(data).__name__}"
        raise EstimationError(cause, "Give a DataFrame, such as read_series returns.")
    place = Place(data.attrs.get("file", "the data"))
    remedy = "If the series is not available, add it as an empty column."
    columns = {name: column_named(data, name, remedy) for name in model.observables}
    try:
        observed = pd.DataFrame(columns).astype(float)
    except (TypeError, ValueError) as error:
        raise EstimationError(f"a series is not numeric ({error})", "Convert it.", place) from error
    if np.isinf(observed.to_numpy()).any() or not observed.count().any():
        cause = "the observed series are empty, or have infinite values"
        raise EstimationError(cause, "Give finite numbers, with NaN for the missing.", place)
    observed.attrs["file"] = place.file
    return on_periods(observed, place)
