"""Random models, and their log posterior in 70-digit arithmetic by the plainest methods.

Nothing here comes from the package. With e a shock, m = w * level and w^3 + w = 1 + p0^2,

    x = m + A (x(+1) - m) + C (x(-1) - m) + D e,

where the entries of A, C and D depend on the parameters and on w. With a unit root the last row
is a random walk, which the other rows load on, so that its direction turns with the parameters.
"""

from dataclasses import dataclass
from decimal import Decimal, localcontext

import numpy as np

SIZE, SERIES = 3, 2
NAMES = ["p0", "p1", "p2", "p3", "growth", "stderr e0", "corr e0, e1", "stderr x1"]
CENTRE = np.array([0.5, 0.4, -0.3, 0.6, 0.1, 0.8, 0.3, 0.4])
_LARGE = Decimal(10) ** 25  # stands in for an infinite variance


def exact(values):
    return np.vectorize(lambda x: Decimal(float(x)), otypes=[object])(values)


def solved(matrix, right):
    rows = np.hstack([matrix, right])
    for k in range(len(rows)):
        rows[k] = rows[k] / rows[k, k]
        for i in set(range(len(rows))) - {k}:
            rows[i] = rows[i] - rows[i, k] * rows[k]
    return rows[:, len(rows) :]


@dataclass
class RandomModel:
    seed: int
    start: str = "stationary"

    def __post_init__(self):
        random = np.random.default_rng(self.seed)
        # Sixty-fourths, which a model file and a Decimal both hold exactly.
        self.sizes = random.integers(-9, 10, (3, SIZE, SIZE)) / 64
        self.sizes[2] += np.eye(SIZE)
        self.owners = random.integers(1, 4, (3, SIZE, SIZE))
        self.levels = np.array([*random.integers(1, 9, SIZE - 1) / 4, 0])
        self.free_rows = SIZE - (self.start == "diffuse")

    def text(self):
        def entry(kind, i, j):
            return f"({self.sizes[kind, i, j]})*exp(p{self.owners[kind, i, j]}*w)"

        equations = [
            f"x{i} = w*{self.levels[i]}"
            + "".join(
                f" + {entry(0, i, j)}*(x{j}(+1) - w*{self.levels[j]})"
                f" + {entry(1, i, j)}*(x{j}(-1) - w*{self.levels[j]}) + {entry(2, i, j)}*e{j}"
                for j in range(SIZE)
            )
            + ";"
            for i in range(self.free_rows)
        ] + ["x2 = x2(-1) + e2;"] * (SIZE - self.free_rows)
        priors = "".join(f"{name}, normal_pdf, 0.25, 0.5;" for name in NAMES)
        return f"""var x0 x1 x2 w; varexo e0 e1 e2; parameters p0 p1 p2 p3 growth;
            p0 = 0.5; p1 = 0.4; p2 = -0.3; p3 = 0.6; growth = 0.1;
            model; {" ".join(equations)} w^3 + w = 1 + p0^2; end;
            shocks; var e0 = 1; var e1 = 1; var e2 = 0.25; var x1 = 0.25; end;
            varobs x0 x1; observation_trends; x0 (growth*p1); end;
            estimated_params; {priors} end;"""

    def gradient(self, draw, data, presample):
        with localcontext(prec=70):
            steps = np.eye(len(draw), dtype=int) * Decimal("1e-14")
            return np.array(
                [
                    float(
                        (
                            self._log_posterior(exact(draw) + step, data, presample)
                            - self._log_posterior(exact(draw) - step, data, presample)
                        )
                        / (2 * step.sum())
                    )
                    for step in steps
                ]
            )

    def _log_posterior(self, draw, data, presample):
        """Up to a constant."""
        growth, sd, correlation, error = draw[4:]
        w = Decimal(1)
        for _ in range(12):
            w -= (w**3 + w - 1 - draw[0] ** 2) / (3 * w**2 + 1)
        T, R = self._solution(draw, w)
        Q = exact(np.diag([0, 1, 0.25]))
        Q[0, 0] = sd * sd
        Q[0, 1] = Q[1, 0] = correlation * sd
        noise, errors = R @ Q @ R.T, [0, error * error]
        P, state = self._first_covariance(T, noise), exact(np.zeros(SIZE))
        total = -2 * sum((draw - Decimal("0.25")) ** 2)
        for t, row in enumerate(data):
            for i in np.flatnonzero(~np.isnan(row)):
                mean = w * Decimal(self.levels[i]) + (i == 0) * growth * draw[1] * (t + 1)
                surprise, variance = Decimal(row[i]) - mean - state[i], P[i, i] + errors[i]
                total -= (t >= presample) * (variance.ln() + surprise**2 / variance) / 2
                state = state + P[i] * surprise / variance
                P = P - np.outer(P[i], P[i]) / variance
            state, P = T @ state, T @ P @ T.T + noise
        return total

    def _solution(self, draw, w):
        A, C, D = exact(self.sizes) * np.array([(x * w).exp() for x in draw[:4]])[self.owners]
        identity = exact(np.eye(SIZE))
        for i in range(self.free_rows, SIZE):
            A[i], C[i], D[i] = 0 * identity[i], identity[i], identity[i]
        T = 0 * identity
        for _ in range(110):
            T = solved(identity - A @ T, C)
        return T, solved(identity - A @ T, D)

    def _first_covariance(self, T, noise):
        if self.start == "wide":
            return exact(10 * np.eye(SIZE))
        rest, P = exact(np.eye(SIZE)), 0 * noise
        if self.start == "diffuse":
            direction = np.linalg.matrix_power(T, 256)[:, -1]
            unit = np.outer(direction, direction) / (direction @ direction)
            rest, P = rest - unit, _LARGE * unit
        stationary, power = rest @ noise @ rest, rest @ T @ rest
        for _ in range(9):
            stationary, power = stationary + power @ stationary @ power.T, power @ power
        return T @ (P + stationary) @ T.T + noise
