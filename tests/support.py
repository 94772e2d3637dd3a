import os
import shlex
import subprocess
import sys
from pathlib import Path

import estimation as est

ROOT = Path(__file__).parents[1]
REFERENCE = ROOT / "tests/reference"
CASES = ROOT / "tests/cases"
# Fuller data that may not be redistributed. Tests that need them skip where they are absent.
LOCAL_DATA = ROOT.parent / "shared/data/local-only"

# In closed form, y = mu + x / (1 - rho / 2).
SMALL_MODEL = """\
var y x;
varexo e;
parameters rho mu;
rho = 0.7; mu = 1;
model(linear);
  y - mu = 0.5*(y(+1) - mu) + x;
  x = rho*x(-1) + e;
end;
shocks; var e; stderr 0.5; end;
varobs y;
estimated_params;
  rho, beta_pdf, 0.6, 0.15;
  mu, normal_pdf, 1, 0.5;
  stderr e, inv_gamma_pdf, 0.5, 0.2;
end;
"""

# Two unit roots, which statsmodels knows as the local linear trend.
LOCAL_TREND = """\
var level slope;
varexo e u;
model(linear);
  level = level(-1) + slope(-1) + e;
  slope = slope(-1) + u;
end;
shocks; var e; stderr 1; var u; stderr 0.3; var level; stderr 0.7; end;
varobs level;
"""


def call(folder, command, **variables):
    """Run a command as in an activated environment, and return what it prints."""
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    done = subprocess.run(
        shlex.split(command) if isinstance(command, str) else command,
        cwd=folder,
        env=os.environ | {"PATH": path} | {key: str(value) for key, value in variables.items()},
        stdin=subprocess.DEVNULL,
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, f"{command}\n{done.stdout}{done.stderr}"
    return done.stdout


def example_posterior(calendar=None, priors=None):
    folder = ROOT / "examples/project"
    files = folder / "models/model.mod", folder / "data/observables.csv"
    return est.read_posterior(*files, priors or folder / "priors/priors.csv", calendar=calendar)
