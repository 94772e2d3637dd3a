"""Our posterior beside Tables 3 and 4, and the variants beside each other."""

from collections.abc import Iterator, Mapping
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from scipy.special import softmax

from estimation.inference.result import Fit
from estimation.report import style
from estimation.studies import claims

_MODE_TOLERANCE = 2  # published standard deviations
_SD_TOLERANCE = 0.5  # of the published value, which has as few as one digit


def published() -> pd.DataFrame:
    return pd.read_csv(Path(__file__).with_name("published_posterior.csv"), index_col=0)


def beside_published(fit: Fit) -> pd.DataFrame:
    ours, table = fit.summary(), published()
    table.insert(0, "description", ours["description"])
    table = table.join(ours[["mode", "mode_sd", "mean", "sd", "q05", "q95"]])
    table["distance"] = (table["mode"] - table["published_mode"]) / table["published_sd"]
    return table


def modes_within(table: pd.DataFrame) -> dict[str, int]:
    return {f"within_{k}_sd": int((table["distance"].abs() <= k).sum()) for k in (1, 2, 3)}


def compare_variants(fits: Mapping[str, Fit]) -> pd.DataFrame:
    rows = {
        name: {
            "converged": "yes" if fit.converged else "no",
            "log_posterior_at_mode": fit.record.peaks[0],
            **fit.log_marginal_likelihood[["laplace", "bridge", "bridge_se"]],
            **modes_within(beside_published(fit)),
        }
        for name, fit in fits.items()
    }
    table = pd.DataFrame.from_dict(rows, orient="index").rename_axis("variant")
    table.insert(5, "log_bayes_factor", table["bridge"] - table["bridge"].iloc[0])
    table.insert(6, "probability", softmax(table["bridge"]))
    return table


def posterior_claims(table: pd.DataFrame) -> Iterator[claims.Claim]:
    for name, row in table.iterrows():
        source, sd = "Table 4" if name.startswith("SE_") else "Table 3", row["published_sd"]
        yield claims.number(
            source, f"Mode of {name}", row["published_mode"], row["mode"],
            _MODE_TOLERANCE * sd, f"{_MODE_TOLERANCE} published s.d.",
        )  # fmt: skip
        yield claims.number(
            source, f"S.d. of {name}", sd, row["mode_sd"], _SD_TOLERANCE * sd, "half of it"
        )
    mode = table["mode"]
    ratio = mode["rho_pi"] / mode["rho_y"]
    yield claims.number(
        "Section 3.2", "Weight on inflation over output", 2.9, ratio, 0.29, "a tenth"
    )
    for quality, names, leader in [
        ("most persistent", ["rho_a", "rho_s", "rho_g"], "rho_g"),
        ("most volatile", [name for name in table.index if name.startswith("SE_")], "SE_e_g"),
    ]:
        top = mode[names].fillna(-np.inf).idxmax()
        evidence = f"the largest mode is that of {top}, {mode[top]:.2f}"
        claim = f"The preference shock is the {quality}"
        yield claims.statement("Section 3.2", claim, top == leader, evidence)


@style.drawing
def distances(table: pd.DataFrame) -> Figure:
    figure, (panel,) = style.panels([""], height=3.0, measured=True)
    figure.set_figwidth(style.WIDTH)
    at = np.arange(len(table))
    low, high = (
        (table[q] - table["published_mode"]) / table["published_sd"] for q in ("q05", "q95")
    )
    panel.axhspan(-2, 2, color=style.GREY, alpha=0.15, lw=0, label="Published mode ± 2 s.d.")
    panel.vlines(at, low, high, color=style.BLUE, label="Our 90% interval")
    panel.plot(at, table["distance"], "o", color=style.BLUE, markersize=4, label="Our mode")
    panel.set_xticks(at, table.index, rotation=60, ha="right", rotation_mode="anchor")
    panel.set_ylabel("Distance, in published s.d.")
    style.zero_line(panel)
    style.shared_legend(figure)
    return figure
