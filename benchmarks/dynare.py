"""Running Dynare on Octave, as a peer and as an oracle."""

import os
import shutil
import signal
import subprocess
import tempfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
from scipy.io import loadmat, savemat

import estimation as est

MATLAB_FOLDER = Path(os.environ.get("DYNARE_MATLAB", "/usr/lib/dynare/matlab"))
MISSING = "Dynare on Octave is not installed (apt-get install dynare, or set DYNARE_MATLAB)"

# The same call as in Dynare's Metropolis loop.
_TIMING = """
load('draws.mat');
order = cellfun(@(name) find(strcmp(name, names)), bayestopt_.name);
order = order(:);
bounds = prior_bounds(bayestopt_, options_.prior_trunc);
if isempty(options_.qz_criterium), options_.qz_criterium = 1 - 1e-6; end
density = @(x) -dsge_likelihood(x, dataset_, dataset_info, options_, M_, estim_params_, ...
                                bayestopt_, bounds, oo_);
density(draws(1, order)');
result.values = zeros(rows(draws), 1);
began = cputime;
for k = 1:rows(draws)
    result.values(k) = density(draws(k, order)');
end
result.seconds = (cputime - began) / rows(draws);
"""


def is_installed() -> bool:
    return shutil.which("octave-cli") is not None and MATLAB_FOLDER.is_dir()


def octave(
    folder: Path,
    script: str,
    seconds: float | None = None,
    environment: Mapping[str, Any] | None = None,
) -> str:
    """What a script prints, run with Dynare on the path; a `TimeoutError` after `seconds`."""
    settings = {"OMP_NUM_THREADS": 1, "OPENBLAS_NUM_THREADS": 1, **(environment or {})}
    with subprocess.Popen(
        ["octave-cli", "--no-init-file", "--eval", f"addpath('{MATLAB_FOLDER}');\n{script}"],
        cwd=folder,
        env=os.environ | {name: str(value) for name, value in settings.items()},
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
        errors="replace",
        start_new_session=True,  # so that the preprocessor or a compiler ends with it
    ) as process:
        try:
            return process.communicate(timeout=seconds)[0]
        except subprocess.TimeoutExpired:
            raise TimeoutError from None
        finally:
            if process.poll() is None:
                os.killpg(process.pid, signal.SIGKILL)


def run(model: str, script: str, files: Mapping[str, Any] | None = None) -> dict[str, Any]:
    """Run a model's text, then an Octave script that fills the structure `result`.

    `files` go beside the model: bytes as they are, and dictionaries as .mat files.
    """
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        (folder / "peer.mod").write_text(model, encoding="utf-8")
        for file, content in (files or {}).items():
            if isinstance(content, bytes):
                (folder / file).write_bytes(content)
            else:
                savemat(folder / file, content, oned_as="column")
        main = f"dynare peer noclearall nolog nograph\n{script}\nsave -v6 result.mat result\n"
        output = octave(folder, main)
        if not (folder / "result.mat").exists():
            raise RuntimeError(f"Dynare failed:\n{output[-4000:]}")
        return dict(loadmat(folder / "result.mat", simplify_cells=True)["result"])


def time_density(
    model: str, posterior: est.Posterior, draws: np.ndarray, options: str = ""
) -> tuple[np.ndarray, float]:
    """Dynare's log posterior at each draw, and the CPU seconds that one takes."""
    command = (
        "estimation(datafile='data.mat', mode_compute=0, mh_replic=0, plot_priors=0, lik_init=1, "
        f"prior_trunc=0, presample={posterior.presample}{options});"
    )
    names = np.array([name.removeprefix("SE_") for name in posterior.names], dtype=object)
    files = {
        "data.mat": {name: series.to_numpy() for name, series in posterior.data.items()},
        "draws.mat": {"draws": draws, "names": names},
    }
    result = run(f"{model}\n{command}\n", _TIMING, files)
    return np.atleast_1d(result["values"]), float(result["seconds"])
