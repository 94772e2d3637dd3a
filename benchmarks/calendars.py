"""What a calendar adds to the cost of a density."""

import warnings
from functools import partial
from typing import Any

import numpy as np

import estimation as est
from benchmarks import smets_wouters
from benchmarks.measure import alternately, densities, draws_near, heading, show, show_target
from estimation.files import shipped


def costs(czech: est.Posterior) -> None:
    folder = shipped("examples/project")
    files = "models/model.mod", "data/observables.csv", "priors/priors.csv"
    _cost(est.read_posterior(*(folder / name for name in files)), "interest_rate", "Policy rule")
    _cost(czech, "interest_rate", "Policy rule")
    if large := smets_wouters.read():
        _cost(large, "robs", "Taylor rule, SW Equation (14)")


def _cost(posterior: est.Posterior, variable: str, equation: str) -> None:
    """`variable` is the interest rate, and `equation` the name of its rule."""
    model, periods = posterior.model, len(posterior.data)
    heading(
        f"{model.definition.file.rpartition('/')[2]}: a density with a calendar, over a plain one"
    )
    late, middle = periods - 8, periods // 2
    hold = {"variable": variable, "replaces": equation, "value": 0, "first": periods - 31}
    cases: dict[str, tuple[float, dict[str, Any]]] = {
        "three scaled quarters near the end": (1.5, _scaled(late, 0)),
        "the same with a decay": (1.5, _scaled(late, 0.5)),
        "three scaled quarters in the middle": (1.5, _scaled(middle, 0)),
        "those with a decay": (1.5, _scaled(middle, 0.5)),
        "28 quarters of holds, 4 distinct durations": (
            3,
            {"holds": hold | {"expected": [4, 3, 2, 1] * 7}},
        ),
        "28 quarters of holds, 12 distinct durations": (
            3,
            {"holds": hold | {"expected": [1 + t % 12 for t in range(28)]}},
        ),
    }
    with warnings.catch_warnings(action="ignore"):
        data = posterior.data.reset_index(drop=True)
        make = partial(est.Posterior, model, data, posterior.priors, posterior.presample)
        others = [make(calendar=calendar) for _, calendar in cases.values()]
    lines, values = model.definition.estimated, posterior.point(None)
    centre = [lines[name].start if name in lines else x for name, x in values.items()]
    draws = draws_near(posterior, np.array(centre))
    plain, *times = alternately(
        *(densities(each, draws) for each in [posterior, *others]), rounds=5
    )
    show("plain", f"{1e6 * plain / len(draws):.1f} us")
    for (label, (most, _)), seconds in zip(cases.items(), times, strict=True):
        show_target(label, seconds / plain, most=most)


def _scaled(first: int, decay: float) -> dict[str, Any]:
    return {"volatility": {"first": first, "last": first + 2, "scale": 5, "decay": decay}}
