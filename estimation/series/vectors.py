"""Series as Dynare users keep them: one vector for each name."""

from collections import Counter

import numpy as np
import pandas as pd

from estimation.errors import EstimationError, Place, listing
from estimation.findings import warn
from estimation.matlab.mat_files import read_variables


def read_mat(content: bytes, place: Place) -> pd.DataFrame:
    vectors = {
        name: value.ravel()
        for name, value in read_variables(content, place).items()
        if isinstance(value, np.ndarray) and value.dtype == float
        if value.size > 1 and value.size in value.shape
    }
    return frame_of_vectors(vectors, place)


def frame_of_vectors(vectors: dict[str, np.ndarray], place: Place) -> pd.DataFrame:
    if not vectors:
        raise EstimationError(
            "holds no vector of numbers", "Store each series under its name.", place
        )
    length = Counter(map(len, vectors.values())).most_common(1)[0][0]
    if others := [name for name, values in vectors.items() if len(values) != length]:
        cause = f"{listing(others)} lack the {length} rows of the rest, and are skipped"
        warn(cause, place=place)
    frame = pd.DataFrame({name: x.astype(float) for name, x in vectors.items() if len(x) == length})
    frame.attrs["file"] = place.file
    return frame
