"""The commands of a forecast round, beside the last release's `fit` command."""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from benchmarks.measure import heading, show_target, show_time
from benchmarks.release import unpack_release
from estimation.files import shipped

_SCENARIO = "conditions: {interest_rate: [1, 1, 1, 1]}\nshocks: [e_m]\nanticipated: true\n"


def commands(data: Path) -> None:
    heading("A forecast round on the Czech model: wall time of each command, on all cores")
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)

        def seconds(*arguments: object, code: Path = Path(__file__).parents[1]) -> float:
            began = time.perf_counter()
            subprocess.run(
                [sys.executable, "-m", "estimation", *map(str, arguments)],
                cwd=folder,
                env=os.environ | {"PYTHONPATH": str(code)},
                capture_output=True,
                check=True,
            )
            return time.perf_counter() - began

        fit = "fit", shipped("models/czech.mod"), "--data", data, "--overwrite", "--out"
        show_time("fit, with its report and tables", seconds(*fit, "one"))
        seconds(*fit, "two", "-D", "exchanged_errors", "--no-report")
        release = unpack_release(folder)
        # The first run may compile.
        theirs = min(seconds(*fit, f"old{k}", code=release) for k in range(2))
        show_time("the release's fit", theirs)
        (folder / "held.yaml").write_text(_SCENARIO)
        for command in ("forecast one --scenario held.yaml", "compare one two"):
            ours = min(seconds(*command.split()) for _ in range(2))
            show_time(command, ours)
            show_target("over the release's fit", ours / theirs, most=0.5)
