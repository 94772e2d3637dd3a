"""What the command prints, and how it exits."""

import json
import logging
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import UTC, datetime
from typing import Any

NOT_CONVERGED = 3

log = logging.getLogger("estimation")


class _Lines(logging.Handler):
    as_json = False

    def emit(self, record: logging.LogRecord) -> None:
        level, text = record.levelname.lower(), record.getMessage()
        if self.as_json:
            time = datetime.fromtimestamp(record.created, UTC).isoformat(timespec="seconds")
            text = json.dumps(
                {"time": time, "level": level, "message": text, **getattr(record, "facts", {})}
            )
        elif record.levelno >= logging.WARNING:
            text = f"{level}: {text}"
        # Looked up each time, because a progress bar redirects it.
        print(text, file=sys.stderr, flush=True)


def log_as_json() -> None:
    for handler in log.handlers:
        if isinstance(handler, _Lines):
            handler.as_json = True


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
