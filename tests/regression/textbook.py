"""The textbook's formulas, normal equations and all, in 150 digits."""

import mpmath
import numpy as np

mp = mpmath.mp.clone()
mp.dps = 150
exact = np.frompyfunc(lambda number: mp.mpf(str(number)), 1, 1)


def inverse(matrix):
    return np.array(mp.inverse(mp.matrix(matrix.tolist())).tolist(), dtype=object)


class Textbook:
    """Equations y = X b + e with instruments Z under R b = q, with n - k in every variance."""

    def __init__(self, ys, Xs, Z=None, R=None, q=None, joint=False, kind="classical", freedom=None):
        n, count = len(ys[0]), len(ys)
        fitted = Xs if Z is None else [Z @ (inverse(Z.T @ Z) @ (Z.T @ X)) for X in Xs]
        ends = np.cumsum([X.shape[1] for X in Xs])
        freedom = freedom or [n - X.shape[1] for X in Xs]
        pairs = range(count)
        products = [[a.T @ b for b in fitted] for a in fitted]

        def weighted(W):
            return np.block([[products[i][j] * W[i, j] for j in pairs] for i in pairs])

        def solve(W):
            bread = inverse(weighted(W))
            b = bread @ np.concatenate([fitted[i].T @ (W[i] @ np.array(ys)) for i in pairs])
            if R is not None:
                gain = bread @ R.T @ inverse(R @ bread @ R.T)
                b = b - gain @ (R @ b - q)
                bread = bread - gain @ R @ bread
            parts = zip(ys, Xs, np.split(b, ends[:-1]), strict=True)
            self.residuals = np.array([y - X @ own for y, X, own in parts])
            return b, bread, self.residuals / np.array([[mp.sqrt(mp.mpf(f) / n)] for f in freedom])

        W = exact(np.eye(count))
        self.b, bread, errors = solve(W)
        sigma = errors @ errors.T / n
        if joint:
            W = inverse(sigma)
            self.b, bread, errors = solve(W)
        if kind == "classical":
            meat = weighted(W @ sigma @ W)
        else:
            scores = np.hstack([X * e[:, None] for X, e in zip(fitted, W @ errors, strict=True)])
            meat = scores.T @ scores
            lags = int(4 * (n / 100) ** (2 / 9)) if kind == "hac" else 0
            for lag in range(1, lags + 1):
                cross = scores[lag:].T @ scores[:-lag]
                meat = meat + (cross + cross.T) * (1 - mp.mpf(lag) / (lags + 1))
        self.covariance = bread @ meat @ bread
        self.errors = np.sqrt(np.abs(self.covariance.diagonal()).astype(float))

    def f(self, R, q):
        gap = R @ self.b - q
        return float(gap @ inverse(R @ self.covariance @ R.T) @ gap / len(gap))


def unexplained(y, X):
    left = y - X @ (inverse(X.T @ X) @ (X.T @ y))
    return left @ left
