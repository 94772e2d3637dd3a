"""A posterior as plain data: to store it, rebuild it, and tell whether it has changed."""

import hashlib
import inspect
import json
import warnings
from dataclasses import asdict, fields
from typing import Any

import pandas as pd

from estimation.dynare.definition import Estimated
from estimation.errors import EstimationError, EstimationWarning, Place
from estimation.inference.sampling.sampler import Settings
from estimation.model.model import model_from_text
from estimation.model.steady import SteadyStateFunction, UserSteadyState
from estimation.posterior.density import Posterior, prepared_posterior
from estimation.priors.joint import Priors

_PRIOR_NUMBERS = [field.name for field in fields(Estimated) if field.type is float]


def pack(posterior: Posterior) -> dict[str, Any]:
    """Only what JSON can hold. Numbers go as text, which keeps NaN and infinity."""
    definition, data = posterior.model._definition, posterior.data
    dated = isinstance(data.index, pd.PeriodIndex)
    return {
        "model": {
            "file": definition.file,
            "text": definition.text,
            "function": _describe(posterior.model._function),
        },
        "priors": [
            {
                "name": line.name,
                "distribution": line.distribution,
                "description": line.description,
                **{key: repr(float(getattr(line, key))) for key in _PRIOR_NUMBERS},
            }
            for line in (prior.line for prior in posterior.priors._each)
        ],
        "data": {
            "first": str(data.index[0]) if dated else None,
            "frequency": data.index.freqstr if dated else None,
            "series": {name: list(map(repr, data[name].tolist())) for name in data},
        },
        "filter": {
            key: getattr(posterior._sample, key) for key in ("presample", "start", "trend_origin")
        },
    }


def unpack(packed: dict[str, Any], steady_state: SteadyStateFunction | None = None) -> Posterior:
    file, stored = packed["model"]["file"], packed["data"]
    data = pd.DataFrame({name: list(map(float, x)) for name, x in stored["series"].items()})
    if stored["first"]:
        data.index = pd.period_range(stored["first"], periods=len(data), freq=stored["frequency"])
    priors = Priors(
        Estimated(place=Place(file), **(line | {key: float(line[key]) for key in _PRIOR_NUMBERS}))
        for line in packed["priors"]
    )
    with warnings.catch_warnings(action="ignore", category=EstimationWarning):  # already given
        about = packed["model"]["function"]
        function = about and UserSteadyState(steady_state or _absent, about["names"])
        model = model_from_text(packed["model"]["text"], file, function)
        return prepared_posterior(model, data, priors, **packed["filter"])


def _describe(function: UserSteadyState | None) -> dict[str, Any] | None:
    """Code is never stored: only the names that it returns, and a hash of its source."""
    if function is None:
        return None
    try:
        source = inspect.getsource(function.function)
    except (OSError, TypeError):
        source = repr(function.function)
    return {"names": function.names, "sha256": hashlib.sha256(source.encode()).hexdigest()}


def _absent(parameters: dict[str, float]) -> None:
    cause = "this model's steady state came from a Python function, which is not stored"
    raise EstimationError(cause, "Pass it to load_fit as steady_state.")


def fingerprint(posterior: Posterior, settings: Settings) -> dict[str, str]:
    """SHA-256 of each input as it was understood, so a path or a file's format does not count."""
    packed = pack(posterior)
    parts = {
        "model": packed["model"] | {"file": ""},
        "priors": [line | {"description": ""} for line in packed["priors"]],
        "data": packed["data"],
        "settings": asdict(settings) | packed["filter"],
    }
    return {
        name: hashlib.sha256(json.dumps(part, sort_keys=True).encode()).hexdigest()
        for name, part in parts.items()
    }
