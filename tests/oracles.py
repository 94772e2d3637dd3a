"""Independent versions of the numerics, written for clarity."""

import numpy as np
import scipy.linalg
from statsmodels.tsa.statespace.kalman_smoother import KalmanSmoother


def statsmodels_filter(policy, Q, H, mean, data):
    """statsmodels on the textbook form, whose state is (y_t, s_t, e_t)."""
    series, shocks = len(mean), len(Q)
    states = len(policy) - series
    size = series + states + shocks
    transition = np.zeros((size, size))
    transition[: series + states, series : series + states] = policy[:, :states]
    selection = np.vstack([policy[:, states:], np.eye(shocks)])
    model = KalmanSmoother(series, size, shocks, tolerance=0)
    model.bind(np.ascontiguousarray(data))
    model["design"], model["obs_cov"], model["obs_intercept"] = np.eye(series, size), H, mean
    model["transition"], model["selection"], model["state_cov"] = transition, selection, Q
    start = scipy.linalg.solve_discrete_lyapunov(
        transition, selection @ Q @ selection.T, method="direct"
    )
    model.initialize_known(np.zeros(size), start)
    return model


def statsmodels_log_likelihood(policy, Q, H, mean, data, presample=0):
    return statsmodels_filter(policy, Q, H, mean, data).loglikeobs()[presample:].sum()


def textbook_log_likelihood(policy, Q, H, mean, data):
    """The plain filter in extended precision. Near a unit root statsmodels itself loses digits."""
    policy, Q, H = (np.asarray(array, dtype=np.longdouble) for array in (policy, Q, H))
    series = len(mean)
    loading, impact = np.split(policy, [len(policy) - series], axis=1)
    noise = impact @ Q @ impact.T
    noise[:series, :series] += H
    P, power = noise[series:, series:], loading[series:]
    for _ in range(40):
        P, power = P + power @ P @ power.T, power @ power
    state, total = np.zeros(len(P)), 0.0
    for row in data - mean:
        forecast, joint = loading @ state, loading @ P @ loading.T + noise
        joint = (joint + joint.T) / 2
        for i in np.flatnonzero(~np.isnan(row)):
            surprise, variance = row[i] - forecast[i], joint[i, i]
            total -= (np.log(2 * np.pi * variance) + surprise**2 / variance) / 2
            forecast = forecast + joint[i] * surprise / variance
            joint = joint - np.outer(joint[i], joint[i]) / variance
        state, P = forecast[series:], joint[series:, series:]
    return float(total)
