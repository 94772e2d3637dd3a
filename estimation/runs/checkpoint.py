"""A sampler's state on disk, from which a run goes on exactly as if it had never stopped.

The file is a NumPy archive: a JSON header, and the arrays to which the header refers by number.
"""

import io
import json
import logging
import time
import zipfile
from collections.abc import Callable
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np

from estimation.errors import EstimationError, Place
from estimation.files import write_files
from estimation.findings import warn
from estimation.inference.sampling.sampler import State
from estimation.runs.fingerprint import changed_inputs

FORMAT_VERSION = 1
_log = logging.getLogger("estimation")
_LEAST_SECONDS_BETWEEN = 1.0
_WORK_PER_WRITE = 30  # so that a slow disk takes at most a thirtieth of the time


class CheckpointFile:
    def __init__(self, path: Path, inputs: dict[str, str]) -> None:
        self.path, self._inputs, self._due, self._warned = path, inputs, 0.0, False

    def load(self) -> State | None:
        if not self.path.is_file():
            return None
        place = Place(str(self.path))
        try:
            with self.path.open("rb") as file, np.load(file, allow_pickle=False) as archive:
                header = json.loads(archive["header"].tobytes())
                if header["format_version"] > FORMAT_VERSION:
                    cause = f"has format {header['format_version']}, newer than this release's"
                    raise EstimationError(cause, "Upgrade, or delete it to start afresh.", place)
                if changed_inputs(header["inputs"], self._inputs):
                    _log.info("The checkpoint is of other inputs, so the run starts afresh.")
                    return None
                state: State = json.loads(
                    header["state"],
                    object_hook=lambda item: archive[item["array"]] if "array" in item else item,
                )
        except (
            OSError,
            ValueError,
            KeyError,
            TypeError,
            EOFError,
            RuntimeError,
            zipfile.BadZipFile,
        ) as error:
            warn(f"is damaged ({error}), so the run starts afresh", place=place)
            return None
        _log.info("Resuming from %s.", self.path)
        return state

    def offer(self, state: Callable[[], State]) -> None:
        began, arrays = time.monotonic(), dict[str, Any]()
        if began < self._due:
            return

        def set_aside(array: np.ndarray) -> dict[str, str]:
            arrays[name := str(len(arrays))] = array
            return {"array": name}

        header = {
            "format_version": FORMAT_VERSION,
            "written_by": version("open-economy-estimation"),
            "inputs": self._inputs,
            "state": json.dumps(state(), default=set_aside),
        }
        archive = io.BytesIO()
        np.savez(archive, header=np.frombuffer(json.dumps(header).encode(), np.uint8), **arrays)
        try:
            write_files(self.path.parent, {self.path.name: archive.getvalue()})
        except EstimationError as error:
            if not self._warned:
                cause = f"{error.cause}; the run goes on, but may not be able to resume"
                warn(cause, error.remedy, error.place)
            self._warned = True
        spent = time.monotonic() - began
        self._due = time.monotonic() + max(_LEAST_SECONDS_BETWEEN, _WORK_PER_WRITE * spent)

    def remove(self) -> None:
        self.path.unlink(missing_ok=True)
