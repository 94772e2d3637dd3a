"""Series as Dynare users keep them: one vector for each name, in an .m script."""

import re

import numpy as np
import pandas as pd

from estimation.errors import EstimationError, Place
from estimation.files import decode
from estimation.series.vectors import frame_of_vectors

_COMMENT = re.compile(r"[%#].*|\.\.\..*")
_VECTOR = re.compile(r"[\s;]*([A-Za-z]\w*)\s*=\s*\[([^\[\]]*)\]\s*'?")
_REMEDY = "Save the series as CSV, or with save('-v7', ...)."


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
    return frame_of_vectors(vectors, place)
