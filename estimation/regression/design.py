"""Equations as matrices over a sample, with the checks that make them estimable."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
import scipy.linalg

from estimation.errors import EstimationError, Place, listing
from estimation.findings import warn
from estimation.regression.terms import Columns, Term

RHO = "rho"
_COLLINEAR = 1e-9


class Equation(NamedTuple):
    name: str
    dependent: Term
    regressors: list[Term]
    instruments: list[Term] | None  # None under OLS
    ar1: bool
    place: Place

    @property
    def coefficients(self) -> list[str]:
        return [term.name for term in self.regressors] + [RHO] * self.ar1

    @property
    def lags(self) -> list[Term]:
        """What quasi-differencing needs; these must also be instruments (Fair 1970)."""
        return [term.lagged() for term in (self.dependent, *self.regressors)] if self.ar1 else []

    def error(self, cause: str, remedy: str) -> EstimationError:
        return EstimationError(f"in the equation '{self.name}', {cause}", remedy, self.place)


class Design(NamedTuple):
    equation: Equation
    index: pd.Index
    now: np.ndarray  # [y | X]
    before: np.ndarray  # their lags, or zeros without AR(1) errors
    Z: np.ndarray | None  # an orthonormal basis of the instruments

    def projected(self, values: np.ndarray) -> np.ndarray:
        return values if self.Z is None else self.Z @ (self.Z.T @ values)


def build_designs(
    equations: Sequence[Equation], columns: Columns, window: np.ndarray
) -> list[Design]:
    """On the part of `window` that all of the equations share."""
    needs = [[e.dependent, *e.regressors, *e.lags, *(e.instruments or [])] for e in equations]
    rows = _common_rows(equations, [columns.inputs(terms) for terms in needs], window)
    index, designs = columns.index[rows], []

    def values(terms: Sequence[Term], equation: Equation) -> np.ndarray:
        found = columns.values(terms)[rows]
        for row, column in np.argwhere(~np.isfinite(found))[:1]:
            cause = f"'{terms[column].name}' is not a finite number in {index[row]}"
            raise equation.error(
                cause, "Look for a division by zero, or a logarithm of zero or less."
            )
        return found

    for equation in equations:
        now = values([equation.dependent, *equation.regressors], equation)
        before = values(equation.lags, equation) if equation.ar1 else np.zeros(now.shape)
        Z = None
        if equation.instruments is not None:
            # Under 3SLS the equations must share their instruments, or it is inconsistent.
            lags = [lag for other in equations for lag in other.lags]
            Z = basis(values([*equation.instruments, *lags], equation))
        designs.append(Design(equation, index, now, before, Z))
        _check(designs[-1])
    return designs


def basis(values: np.ndarray) -> np.ndarray:
    return np.asarray(scipy.linalg.orth(_unit_columns(values), _COLLINEAR))


def _common_rows(
    equations: Sequence[Equation], inputs: list[pd.DataFrame], window: np.ndarray
) -> np.ndarray:
    rows = window.copy()
    for equation, frame in zip(equations, inputs, strict=True):
        for symbol, present in zip(frame.attrs["symbols"], frame.notna().to_numpy().T, strict=True):
            rows &= present
            if not rows.any():
                cause = f"no period of the sample is left once '{symbol.name}' is needed"
                raise equation.error(cause, "Check that series, and the sample.")
    first, last = np.flatnonzero(rows)[[0, -1]]
    for equation, frame in zip(equations, inputs, strict=True):
        symbols, inside = frame.attrs["symbols"], frame.iloc[first : last + 1]
        for row, column in np.argwhere(inside.isna().to_numpy())[:1]:
            name, shift = symbols[column].name, symbols[column].shift
            gap = f"'{name}' is missing in {inside.index[row] + shift}"
            if any(symbol.shift for symbol in symbols):
                remedy = "Fill the gap, or choose a sample on one side of it."
                raise equation.error(f"{gap}, inside a sample with lags", remedy)
            warn(
                f"in the equation '{equation.name}', {gap}. Such periods are left out",
                place=equation.place,
            )
    return rows


def _check(design: Design) -> None:
    equation, X = design.equation, design.now[:, 1:]
    names = np.array([term.name for term in equation.regressors])
    needed = max(len(equation.coefficients), 0 if design.Z is None else design.Z.shape[1])
    if len(X) <= needed:
        cause = f"{len(X)} periods are too few for its coefficients and instruments"
        raise equation.error(cause, "Lengthen the sample, or use fewer of them.")
    if (tied := _dependent_columns(_unit_columns(X))).any():
        cause = f"the regressors {listing(names[tied])} are collinear"
        raise equation.error(
            cause if tied.sum() > 1 else f"{names[tied][0]} is zero throughout", "Drop one."
        )
    if basis(design.now).shape[1] <= X.shape[1]:
        raise equation.error(
            f"the regressors give {equation.dependent.name} exactly", "Leave out identities."
        )
    if design.Z is not None and _dependent_columns(design.projected(_unit_columns(X))).any():
        endogenous = is_endogenous(design)
        outside = design.Z.shape[1] - int((~endogenous).sum())
        cause = (
            f"the coefficients of {listing(names[endogenous])} are not identified: "
            f"{outside} outside instruments cannot tell {endogenous.sum()} regressors apart"
        )
        raise equation.error(
            cause, "Add instruments, and list the exogenous regressors among them."
        )


def is_endogenous(design: Design) -> np.ndarray:
    X = _unit_columns(design.now[:, 1:])
    return np.asarray(np.linalg.norm(X - design.projected(X), axis=0) > 10 * _COLLINEAR)


def _unit_columns(values: np.ndarray) -> np.ndarray:
    return np.asarray(values / np.maximum(np.linalg.norm(values, axis=0), 1e-300))


def _dependent_columns(values: np.ndarray) -> np.ndarray:
    _, sizes, directions = np.linalg.svd(values, full_matrices=False)
    return np.asarray(np.abs(directions[sizes < _COLLINEAR]).max(axis=0, initial=0) > 1e-6)
