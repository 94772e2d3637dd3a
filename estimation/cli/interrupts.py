"""Ctrl-C always ends the command, and never with a traceback."""

import os
import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

_INTERRUPTED = 130


@contextmanager
def quiet_interrupts() -> Iterator[None]:
    """Python ignores a KeyboardInterrupt in a finaliser, and an import may disguise it."""
    pressed, usual_hook = threading.Event(), sys.unraisablehook

    def on_signal(*details: Any) -> None:
        pressed.set()
        raise KeyboardInterrupt

    def on_ignored_error(error: Any) -> None:
        if pressed.is_set():
            os._exit(_INTERRUPTED)  # as safe as any kill: files are replaced whole
        usual_hook(error)

    is_ours = (
        threading.current_thread() is threading.main_thread()
        and signal.getsignal(signal.SIGINT) is signal.default_int_handler
    )
    if is_ours:
        signal.signal(signal.SIGINT, on_signal)
    sys.unraisablehook = on_ignored_error
    try:
        yield
    except (Exception, KeyboardInterrupt):
        if not pressed.is_set():
            raise
        sys.exit(_INTERRUPTED)
    finally:
        sys.unraisablehook = usual_hook
        if is_ours:
            signal.signal(signal.SIGINT, signal.default_int_handler)
