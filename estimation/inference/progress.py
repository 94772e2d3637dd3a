"""Showing a fit's progress: a bar on a terminal, and log lines elsewhere."""

import logging
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from estimation.inference.sampling.run import Progress

_log = logging.getLogger("estimation")
_SECONDS_BETWEEN_LINES = 5.0


@contextmanager
def showing_progress(min_ess: int, bar: bool | None) -> Iterator[Callable[[Progress], None]]:
    """`bar` defaults to whether anyone is watching."""
    words = _Narrator(min_ess)
    if not (sys.stderr.isatty() or "ipykernel" in sys.modules if bar is None else bar):
        yield words.log
        return
    from rich import console, progress

    columns = progress.BarColumn(20), progress.TextColumn("{task.description}")
    with progress.Progress(*columns, console=console.Console(stderr=True), transient=True) as shown:
        task = shown.add_task("starting from the prior", total=None)
        yield lambda now: shown.update(
            task, description=words.describe(now), completed=now.draws, total=now.draws_needed
        )


class _Narrator:
    def __init__(self, min_ess: int) -> None:
        self._min_ess, self._last_line = min_ess, -_SECONDS_BETWEEN_LINES
        self._first: tuple[float, int] | None = None  # speed is measured past any compiling

    def describe(self, now: Progress) -> str:
        self._first = self._first or (time.monotonic(), now.draws)
        if now.ess is None or now.draws_needed is None:
            return f"{now.draws:,} draws, burning in"
        text = f"{now.draws:,} draws, ESS {now.ess:,.0f} of {self._min_ess:,}"
        if now.draws == self._first[1]:
            return text
        seconds_each = (time.monotonic() - self._first[0]) / (now.draws - self._first[1])
        left = max(0, now.draws_needed - now.draws) * seconds_each
        return f"{text}, about {f'{left:.0f} s' if left < 120 else f'{left / 60:.0f} min'} left"

    def log(self, now: Progress) -> None:
        text = self.describe(now)
        if time.monotonic() - self._last_line >= _SECONDS_BETWEEN_LINES:
            self._last_line = time.monotonic()
            _log.info("Sampling: %s.", text)
