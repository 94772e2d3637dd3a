"""Fitting priors to the model that they are for."""

import math
from dataclasses import replace

import numpy as np

from estimation.errors import EstimationError, Place
from estimation.model.names import describe
from estimation.model.structure import Structure
from estimation.priors.joint import Priors


def priors_for(model: Structure, priors: Priors | None) -> Priors:
    """The priors under the model's own names, each with a description where there is one."""
    definition = model.definition
    if priors is not None and not isinstance(priors, Priors):
        cause = f"the priors are a {type(priors).__name__}"
        raise EstimationError(cause, "Give what read_priors returns.")
    lines = definition.estimated.values() if priors is None else [p.line for p in priors.marginals]
    if not lines:
        remedy = "Add an estimated_params block, or give a prior table."
        raise EstimationError("nothing is estimated", remedy, Place(definition.file))
    named = []
    for line in lines:
        name = model.proper_name(line.name, line.place)
        if name not in definition.parameters:
            # Dynare's own bounds. Without them the sign of an s.d. would give a second mode.
            least, most = (0.0, np.inf) if name.startswith("SE_") else (-1.0, 1.0)
            line = replace(line, lower=np.fmax(line.lower, least), upper=np.fmin(line.upper, most))
        if not line.distribution and math.isnan(line.initial):
            line = replace(line, initial=model.values.get(name, math.nan))
        description = line.description or describe(name, definition)
        named.append(replace(line, name=name, description=description))
    is_flat = not any(line.distribution for line in named)
    return Priors(named, flat=is_flat, findings=priors.findings if priors else ())
