"""What the command prints, and how it exits."""

import logging
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

BAD_INPUT = 2
NOT_CONVERGED = 3

log = logging.getLogger("estimation")


class _Lines(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        prefix = "warning: " if record.levelno >= logging.WARNING else ""
        # Looked up each time, because a progress bar redirects it.
        print(prefix + record.getMessage(), file=sys.stderr, flush=True)


@contextmanager
def messages() -> Iterator[None]:
    """Log lines and warnings go to standard error as plain text, each warning once."""
    handler, level, shown = _Lines(), log.level, set()

    def show(message: Warning | str, *details: Any, **more: Any) -> None:
        if str(message) not in shown:
            shown.add(str(message))
            log.warning("%s", message)

    log.addHandler(handler)
    log.setLevel(logging.INFO)
    try:
        with warnings.catch_warnings():
            warnings.showwarning = show
            yield
    finally:
        log.removeHandler(handler)
        log.setLevel(level)
