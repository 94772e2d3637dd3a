"""One look for every figure."""

import io
import math
import textwrap
from collections.abc import Callable, Sequence
from functools import wraps
from typing import Any, ParamSpec

import matplotlib as mpl
import numpy as np
import pandas as pd
from cycler import cycler
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

Arguments = ParamSpec("Arguments")

# Okabe and Ito's palette, which stays distinct under colour blindness.
COLOURS = ["#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#F0E442", "#000000"]
BLUE, VERMILION = COLOURS[:2]
GREY = "#777777"
DASHES: list[Any] = ["-", "--", "-.", ":", (0, (5, 1, 1, 1, 1, 1))]
WIDTH = 10.5

_STYLE: dict[Any, Any] = {
    "axes.prop_cycle": cycler(color=COLOURS),
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.titlesize": 9,
    "axes.formatter.useoffset": False,
    "font.size": 9,
    "figure.labelsize": 9,
    "xtick.labelsize": 8,
    "ytick.labelsize": 8,
    "legend.frameon": False,
    "lines.linewidth": 1.4,
    "text.parse_math": False,  # users' names are text
}


def drawing(draw: Callable[Arguments, Figure]) -> Callable[Arguments, bytes]:
    """Make a function that builds a figure return it as a PNG, in the house style."""

    @wraps(draw)
    def render(*args: Arguments.args, **kwargs: Arguments.kwargs) -> bytes:
        with mpl.rc_context(_STYLE):
            image = io.BytesIO()
            draw(*args, **kwargs).savefig(image, format="png", dpi=110, metadata={"Software": None})
        return image.getvalue()

    return render


def panels(
    titles: Sequence[str], columns: int = 4, height: float = 2.0
) -> tuple[Figure, list[Axes]]:
    columns = min(columns, len(titles))
    rows = math.ceil(len(titles) / columns)
    width = WIDTH if columns > 1 else 0.7 * WIDTH
    figure = Figure((width, rows * height + 0.6), layout="constrained")
    axes = [figure.add_subplot(rows, columns, i + 1) for i in range(len(titles))]
    for panel, title in zip(axes, titles, strict=True):
        lines = [textwrap.fill(line, 135 // columns, max_lines=2) for line in title.split("\n")]
        panel.set_title("\n".join(lines).strip())
        panel.xaxis.set_major_locator(MaxNLocator(24 // columns, steps=[1, 2, 4, 5, 10]))
        panel.yaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))
    return figure, axes


def shared_legend(figure: Figure) -> None:
    entries: dict[str, Any] = {}
    for panel in figure.axes:
        handles, labels = panel.get_legend_handles_labels()
        entries |= dict(zip(labels, handles, strict=True))
    columns = min(len(entries), max(1, 150 // (8 + max(map(len, entries)))))
    figure.legend(list(entries.values()), list(entries), loc="outside upper center", ncols=columns)


def zero_line(panel: Axes) -> None:
    panel.axhline(0, color=GREY, linewidth=0.6, zorder=0)


def time_axis(index: pd.Index) -> np.ndarray:
    """Periods as fractional years, or as they are if they are only counted."""
    if isinstance(index, pd.PeriodIndex):
        starts = index.asfreq("M", how="start")
        return np.asarray(starts.year + (starts.month - 1) / 12)
    return np.asarray(index)
