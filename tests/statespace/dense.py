"""Random models and calendars, and their Gaussian algebra without any filter.

It all works on complex numbers, so that a complex step gives exact derivatives.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd

SIZE, SHOCKS, PERIODS = 4, 3, 18
VALUES = {
    "a": 0.9, "c": 0.8, "mu": 0.5, "slope": 0.05, "SE_e0": 0.7, "CC_e0_e1": 0.3, "SE_EOBS_x1": 0.4,
}  # fmt: skip
NAMED = {"big": 2.5, "fade": 0.6, "later_a": 0.5, "later_mu": 1.2, "later_sd": 1.5, "floor": -0.3}
_FAR = 120  # periods after which a terminal condition is forgotten


@dataclass
class Case:
    """x - m = a A (x(+1) - m) + B (x - m) + c C (x(-1) - m) + D e, with m = mu * means.

    With `unit_root`, the last variable adds up the first, and enters no other equation.
    """

    seed: int
    unit_root: bool = False

    def __post_init__(self):
        random = np.random.default_rng(self.seed)
        self.A, self.B, self.C = (
            random.uniform(-size, size, (SIZE, SIZE)).round(2) * (random.random(SIZE) < 0.7)
            for size in (0.25, 0.15, 0.35)
        )
        self.D = random.normal(size=(SIZE, SHOCKS)).round(2)
        self.means = random.normal(size=SIZE).round(2)
        if self.unit_root:
            for matrix in (self.A, self.B, self.C):
                matrix[-1] = matrix[:, -1] = 0
            self.B[-1, 0], self.means[-1] = 1, 0
        self.observed = [0, 1, SIZE - 1]
        self.calendar = _random_calendar(random)
        values = random.normal(size=(PERIODS, 3))
        values[random.random(values.shape) < 0.1 * (self.seed % 2)] = np.nan
        self.data = pd.DataFrame(values, columns=[f"x{i}" for i in self.observed])

    def text(self):
        def gap(j, shift):
            return f"(x{j}({shift}) - mu*{self.means[j]})"

        lines = []
        for i in range(SIZE):
            terms = [f"{self.D[i, k]}*e{k}" for k in range(SHOCKS)]
            for factor, matrix, shift in (("a", self.A, 1), (1, self.B, 0), ("c", self.C, -1)):
                terms += [f"{factor}*{x}*{gap(j, shift)}" for j, x in enumerate(matrix[i]) if x]
            terms += [gap(i, -1)] * (self.unit_root and i == SIZE - 1)
            lines.append(f"[name='number {i}'] {gap(i, 0)} = {' + '.join(terms)};")
        steady = " ".join(f"x{j} = mu*{x};" for j, x in enumerate(self.means))
        return f"""
            var {" ".join(f"x{i}" for i in range(SIZE))}; varexo e0 e1 e2; parameters a c mu slope;
            a = 0.9; c = 0.8; mu = 0.5; slope = 0.05;
            model(linear); {" ".join(lines)} end;
            steady_state_model; {steady} end;
            varobs {" ".join(self.data)};
            shocks; var e0; stderr 0.7; var e1; stderr 1; var e2; stderr 1; corr e0, e1 = 0.3;
                var x1; stderr 0.4; var x{SIZE - 1}; stderr 0.2; end;
            observation_trends; x1 (slope); end;
        """

    @property
    def point(self):
        return VALUES | {k: x for k, x in NAMED.items() if repr(k) in repr(self.calendar)}

    def priors(self):
        rows = [f"{name},normal,{x},0.05" for name, x in self.point.items()]
        return "\n".join(["name,distribution,mean,sd", *rows])

    def gradient(self, point):
        steps = ({**point, name: x + 1e-30j} for name, x in point.items())
        return np.array([self.log_likelihood(step).imag / 1e-30 for step in steps])

    def log_likelihood(self, point):
        gap, covariance, root, *_ = self._joint(point, PERIODS)
        total = len(gap) * np.log(2 * np.pi) + np.log(np.linalg.det(covariance))
        total = total + gap @ np.linalg.solve(covariance, gap)
        if self.unit_root:
            weights = np.linalg.solve(covariance, root)
            total = total + np.log(root @ weights) - (weights @ gap) ** 2 / (root @ weights)
        return -total / 2

    def expected(self, point, periods=PERIODS):
        """The variables given all data, (periods, SIZE)."""
        gap, covariance, root, mean, across, whole_root = self._joint(point, periods)
        if self.unit_root:
            weights = np.linalg.solve(covariance, root)
            level = weights @ gap / (root @ weights)
            gap, mean = gap - root * level, mean + whole_root * level
        return (mean + across @ np.linalg.solve(covariance, gap)).reshape(periods, SIZE).real

    def _joint(self, point, periods):
        opening = self._values(point, 0, 0)
        T, R, _ = self._step(point, 0, [])
        stable = slice(SIZE - self.unit_root)
        covariance, noise = np.zeros((2, SIZE, SIZE), complex)
        noise[stable, stable] = (R @ _shock_covariance(opening) @ R.T)[stable, stable]
        for _ in range(_FAR):
            covariance[stable, stable] = (T @ covariance @ T.T + noise)[stable, stable]
        causes = np.zeros([SIZE + SHOCKS * periods] * 2, complex)
        causes[:SIZE, :SIZE] = covariance
        mean, loading = opening["mu"] * self.means, np.eye(SIZE, len(causes), dtype=complex)
        means, loadings, errors, used = [], [], [], []
        for t in range(1, periods + 1):
            held = self._held(t)
            T, R, intercept = self._step(point, t, held)
            own, values = (
                slice(SIZE + SHOCKS * (t - 1), SIZE + SHOCKS * t),
                self._values(point, t, t),
            )
            factors = self._factors(point, t)
            causes[own, own] = _shock_covariance(values) * np.outer(factors, factors)
            mean, loading = T @ mean + intercept, T @ loading
            loading[:, own] += R
            means.append(mean + np.eye(SIZE)[1] * point["slope"] * t)
            loadings.append(loading)
            errors += [0, values["SE_EOBS_x1"] ** 2, 0, 0.2**2]
            used += [
                t <= PERIODS and i in self.observed and not (held and i == 0) for i in range(SIZE)
            ]
        mean, loading = np.concatenate(means), np.vstack(loadings)
        data = np.full((periods, SIZE), np.nan)
        data[:PERIODS, self.observed] = self.data
        used = np.array(used) & np.isfinite(data.ravel())
        across = loading @ causes @ loading[used].T
        covariance = across[used] + np.diag(np.array(errors)[used])
        root = loading[:, SIZE - 1]
        return (data.ravel() - mean)[used], covariance, root[used], mean, across, root

    def _held(self, t):
        """The held value, once for each period that it is expected to last."""
        for hold in self.calendar["holds"]:
            expected = hold["expected"]
            if hold["first"] + len(expected) - 1 == PERIODS:
                expected = expected + list(range(expected[-1] - 1, 0, -1))
            if 0 <= t - hold["first"] < len(expected):
                return [hold["value"]] * expected[t - hold["first"]]
        return []

    def _values(self, point, t, now):
        values = point
        for regime in self.calendar["regimes"]:
            if regime["first"] <= t and regime["announced"] <= now:
                values = point | {k: point.get(x, x) for k, x in regime["values"].items()}
        return values

    def _factors(self, point, t):
        factors = np.ones(SHOCKS, complex)
        for entry in self.calendar["volatility"]:
            scale, decay = (point.get(entry[key], entry[key]) for key in ("scale", "decay"))
            if t >= entry["first"]:
                weight = decay ** (t - entry["last"]) if t > entry["last"] else 1
                factors[[int(name[1]) for name in entry["shocks"]]] *= 1 + (scale - 1) * weight
        return factors

    def _step(self, point, now, held):
        T, intercept = np.zeros((SIZE, SIZE)), np.zeros(SIZE)
        for ahead in reversed(range(_FAR // 2)):
            values = self._values(point, now + ahead, now)
            A, B, C = values["a"] * self.A + 0j, np.eye(SIZE) - self.B, values["c"] * self.C + 0j
            C[-1, -1] += self.unit_root
            D, constant = self.D.copy(), (B - A - C) @ self.means * values["mu"]
            if ahead < len(held):
                A[0], C[0], D[0], B[0] = 0, 0, 0, np.eye(SIZE)[0]
                constant[0] = point.get(held[0], held[0])
            inverse = np.linalg.inv(B - A @ T)
            T, R, intercept = inverse @ C, inverse @ D, inverse @ (constant + A @ intercept)
        return T, R, intercept


def _shock_covariance(values):
    sd, shared = values["SE_e0"], values["CC_e0_e1"] * values["SE_e0"]
    return np.array([[sd**2, shared, 0], [shared, 1, 0], [0, 0, 1]])


def _random_calendar(random):
    def pick(*choices):
        return choices[random.integers(len(choices))]

    def some(*entries):
        return [entry for entry in entries if random.random() < 0.7]

    def scaled(first):
        return {
            "shocks": pick(["e0"], ["e1", "e2"], ["e0", "e1", "e2"]),
            "first": first,
            "last": first + pick(0, 2),
            "scale": pick("big", "big", 0.5),
            "decay": pick("fade", 0.0, 0.3),
        }

    def regime(first):
        values = {
            "a": "later_a",
            "c": 0.3,
            "mu": "later_mu",
            "SE_e0": "later_sd",
            "SE_EOBS_x1": 0.9,
        }
        return {
            "announced": max(1, first - pick(0, 2, 9, 17)),
            "first": first,
            "values": dict(some(*values.items())),
        }

    def hold(first):
        return {
            "variable": "x0",
            "replaces": "number 0",
            "value": pick("floor", 0.4),
            "first": first,
            "expected": random.integers(1, 6, 3).tolist(),
        }

    return {
        "volatility": some(scaled(pick(1, 5)), scaled(pick(9, 17))),
        "regimes": some(regime(pick(1, 6, 8)), regime(pick(12, 21))),
        "holds": some(hold(pick(1, 5)), hold(pick(10, PERIODS - 2))),
    }
