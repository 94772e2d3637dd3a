"""Why draws have no density: counted, and put into words."""

from collections.abc import Mapping, Sequence

import numpy as np

from estimation.errors import listing
from estimation.kernels import verdicts

OUTSIDE_PRIOR = len(verdicts.CAUSES) + 1
CAUSES = verdicts.CAUSES | {OUTSIDE_PRIOR: "outside the prior"}


def name_causes(counts: Sequence[int] | np.ndarray) -> dict[str, int]:
    return {cause: int(counts[code]) for code, cause in CAUSES.items() if counts[code]}


def count_causes(found: np.ndarray) -> dict[str, int]:
    return name_causes(np.bincount(found, minlength=OUTSIDE_PRIOR + 1))


def describe_causes(causes: Mapping[str, int], total: int) -> str:
    ranked = sorted(causes.items(), key=lambda item: -item[1])
    return listing(f"{cause} {100 * count / total:.3g}%" for cause, count in ranked)
