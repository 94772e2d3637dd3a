"""The paper's legible cells. Those of Tables 3 to 5 are placed by each model's parameters."""

import math

SAMPLE = 500
STATISTICS = {
    "volatility": "Table 3",
    "persistence": "Table 4",
    "mean_assets": "Table 5",
    "sd_assets": "Table 5",
}
RHOS, ALPHAS, DELTAS = (0.15, 0.75), (0.0, 0.15, 0.75), (1.0, 0.15, 0.75)

# By rho and sigma: value iteration, then the extended path.
TABLE_2 = {
    (0.0, 0.03): (0.85, 0.91), (0.0, 0.05): (0.79, 0.85), (0.0, 0.1): (0.66, 0.78),
    (0.15, 0.03): (0.88, 0.94), (0.15, 0.05): (0.83, 0.89), (0.15, 0.1): (0.71, 0.82),
    (0.75, 0.03): (1.00, 1.00), (0.75, 0.05): (1.00, 1.00), (0.75, 0.1): (0.96, 0.97),
}  # fmt: skip

# By rho, alpha and delta, in the order of STATISTICS. Assets are times 100.
_CELLS = {
    (0.15, 0.0, 1.0): (0.65, 0.38, 3.4, 4.5),
    (0.15, 0.15, 1.0): (0.63, 0.45, 3.6, 4.6),
    (0.15, 0.75, 1.0): (0.55, 0.81, 7.5, 6.8),
    (0.15, 0.0, 0.15): (0.95, 0.72, 4.6, 6.4),
    (0.15, 0.0, 0.75): (0.72, 0.53, 3.6, 5.1),
    (0.15, 0.15, 0.15): (0.93,),
    (0.15, 0.75, 0.15): (0.96,),
    (0.15, 0.15, 0.75): (0.71,),
    (0.75, 0.0, 1.0): (0.87, 0.91, 14.8, 22.8),
    (0.75, 0.15, 1.0): (0.86, 0.88, 15.6, 23.5),
    (0.75, 0.0, 0.15): (1.56, 0.94, 26.8, 34.7),
    (0.75, 0.0, 0.75): (1.06, 0.91, 18.5, 26.5),
    (0.75, 0.15, 0.75): (1.06,),
}


def cell(rho: float, alpha: float, delta: float, statistic: str) -> float:
    return dict(zip(STATISTICS, _CELLS.get((rho, alpha, delta), ()), strict=False)).get(
        statistic, math.nan
    )
