"""Figures of the results in `estimation.analysis`. Each function returns a Matplotlib figure."""

from estimation.report.analysis_figures import (
    fan_chart,
    history,
    paths,
    predictive_check,
    variance_shares,
)

__all__ = ["fan_chart", "history", "paths", "predictive_check", "variance_shares"]
