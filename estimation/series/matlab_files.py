"""Series as Dynare users keep them: one vector for each name, in a .mat file or an .m script."""

import io
import re
import warnings
from collections import Counter

import numpy as np
import pandas as pd

from estimation.errors import EstimationError, Place, listing
from estimation.files import decode
from estimation.findings import warn

_COMMENT = re.compile(r"[%#].*|\.\.\..*")
_VECTOR = re.compile(r"[\s;]*([A-Za-z]\w*)\s*=\s*\[([^\[\]]*)\]\s*'?")
_MOST_NUMBERS = 10_000_000
_REMEDY = "Save the series as CSV, or with save('-v7', ...)."


def read_mat(content: bytes, place: Place) -> pd.DataFrame:
    from scipy.io import loadmat, whosmat

    try:
        with warnings.catch_warnings(action="ignore"):
            numeric = [
                entry for entry in whosmat(io.BytesIO(content)) if entry[2] in ("double", "single")
            ]
            if sum(float(np.prod(shape, dtype=float)) for _, shape, _ in numeric) > _MOST_NUMBERS:
                raise ValueError(f"it has more than {_MOST_NUMBERS:,} numbers")
            names = [name for name, _, _ in numeric]
            stored = loadmat(io.BytesIO(content), variable_names=names)
            arrays = {name: stored[name] for name in names if np.isrealobj(stored[name])}
    except Exception as error:  # a damaged file can raise anything inside SciPy
        raise EstimationError(
            f"cannot be read as a MATLAB file ({error})", _REMEDY, place
        ) from error
    vectors = {name: x.ravel() for name, x in arrays.items() if x.size > 1 and x.size in x.shape}
    return _frame(vectors, place)


def read_script(content: bytes, place: Place) -> pd.DataFrame:
    """Only plain lists of numbers: the script is not run."""
    text, at, vectors = _COMMENT.sub("", decode(content, place, quietly=True)), 0, {}
    while match := _VECTOR.match(text, at):
        rows = [row.replace(",", " ").split() for row in re.split(r"[;\n]", match[2])]
        rows = [row for row in rows if row]
        try:
            if len(rows) > 1 and max(map(len, rows)) > 1:
                break
            vectors[match[1]] = np.array([float(item) for row in rows for item in row])
        except ValueError:
            break
        at = match.end()
    if rest := text[at:].lstrip(" \t\n;"):
        line = text.count("\n", 0, len(text) - len(rest)) + 1
        cause = "this is MATLAB code beyond 'name = [numbers];', and is not run"
        raise EstimationError(cause, _REMEDY, Place(place.file, line))
    return _frame(vectors, place)


def _frame(vectors: dict[str, np.ndarray], place: Place) -> pd.DataFrame:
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
