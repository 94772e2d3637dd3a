"""The paper's printed numbers."""

import pandas as pd

SHOCKS = ["e_a", "e_m", "e_g", "e_s", "e_pi", "e_y", "e_i"]

# Each row gives our variable, and the factor that turns it into the paper's units. The paper's
# model s.d. of the interest rate is quarterly, though its other rates are annualised.
TABLE_1 = pd.DataFrame(
    [
        ("GDP growth", "gdp_growth", 1, 1.05, 1.00, 2.28, 1.00),
        ("Interest rate", "i", 1, 1.38, -0.53, 0.53, -0.35),
        ("CPI inflation", "inflation", 1, 3.14, -0.12, 3.34, -0.06),
        ("Depreciation", "de", 4, 8.37, 0.17, 8.12, 0.11),
        ("Real exchange rate", "real_exchange_rate", 1, 3.48, 0.17, 6.87, 0.01),
        ("Foreign output gap", "foreign_output_gap", 1, 0.81, 0.02, 0.74, 0.03),
        ("Foreign inflation", "foreign_inflation", 1, 0.66, 0.21, 0.81, -0.02),
        ("Foreign interest rate", "foreign_interest_rate", 1, 0.65, -0.03, 0.73, -0.02),
    ],
    columns=["series", "variable", "factor", "data_sd", "data_correlation", "sd", "correlation"],
).set_index("series")

# Section 3.2, in per cent. The 11.3 is printed for the foreign inflation shock.
SHARES = pd.Series(
    {
        ("pi", "e_g"): 7.5,
        ("gdp_growth", "e_g"): 4.5,
        ("i", "e_g"): 7.3,
        ("pi", "e_s"): 26.0,
        ("pi", "e_pi"): 11.3,
        ("pi", "e_i"): 2.8,
    }
).rename_axis(["variable", "shock"])

TABLE_2 = pd.DataFrame.from_dict(
    {
        "de": [-1.4, -16.4, -64.3, -9.8, 16.4, 41.1, 40.4],
        "i": [-19.5, -1.5, -7.3, -59.5, 11.9, 52.4, 23.5],
        "mc": [-1.2, -18.0, 45.6, -10.7, 0.2, -14.7, -1.3],
        "pi": [-6.0, -43.9, 84.1, -26.4, 1.0, -6.1, -2.7],
        "pi_f": [-2.3, -16.9, -69.1, -10.2, 51.0, 39.8, 7.7],
        "pi_h": [-3.4, -18.6, 41.2, -11.2, 0.4, -7.3, -1.1],
        "psi": [-0.2, -18.2, -69.2, -10.8, 80.7, 4.7, 12.9],
        "y": [-0.1, -1.7, 2.7, -1.0, 0.1, 0.2, -0.1],
    },
    orient="index",
    columns=SHOCKS,
).rename_axis(index="variable", columns="shock")
