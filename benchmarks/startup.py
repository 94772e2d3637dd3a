"""What a user waits for before any estimation: compiling, loading and the whole command."""

import os
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from benchmarks.measure import heading, show, show_target
from benchmarks.scaling import ring_of_economies
from estimation.files import shipped


def commands(data_file: Path) -> None:
    heading("The command, wall time")
    with tempfile.TemporaryDirectory() as folder:

        def run(*arguments: object) -> tuple[float, int]:
            """Seconds, and how many kernels it said it was compiling."""
            began = time.perf_counter()
            done = subprocess.run(
                [sys.executable, "-m", "estimation", *map(str, arguments)],
                env=os.environ | {"NUMBA_CACHE_DIR": folder},
                capture_output=True,
                text=True,
                check=True,
            )
            return time.perf_counter() - began, done.stderr.count("Compiling")

        czech = [shipped("models/czech.mod"), "--data", data_file]
        seconds, kernels = run("check", *czech)
        show_target(f"seconds for a first check, compiling {kernels} kernels", seconds, most=60)
        warm = statistics.median(run("check", *czech)[0] for _ in range(5))
        show_target("seconds for a warm check", warm, most=4)
        show_target(
            "seconds for --help", statistics.median(run("--help")[0] for _ in range(5)), most=0.5
        )
        (other := Path(folder) / "ring.mod").write_text(ring_of_economies(5))
        show_target("kernels compiled for a new model", run("check", other)[1], most=0)
        seconds, _ = run("fit", *czech, "--out", Path(folder) / "fit", "--seed", 1)
        show_target("seconds for a default Czech fit, with its report", seconds, most=60)
    if sys.platform == "linux":
        import resource

        peak = resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss
        show("largest memory of any process so far", f"{peak / 1024:.0f} MB")
