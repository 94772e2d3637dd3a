"""Try the product on the lowest versions that pyproject.toml admits, in a scratch environment."""

import os
import re
import subprocess
import sys
import tempfile
import tomllib
import venv
from pathlib import Path

_ROOT = Path(__file__).parents[1]
_EXTRAS = ("dask", "pipeline")


def floors(requirements: list[str]) -> list[str]:
    """Each requirement, held to its lowest version."""
    held = []
    for requirement in requirements:
        if not (found := re.match(r"([\w.-]+)>=([\d.]+)", requirement)):
            raise ValueError(f"'{requirement}' has no floor in pyproject.toml")
        held.append(f"{found[1]}=={found[2]}")
    return held


def declared() -> list[str]:
    project = tomllib.loads((_ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    extras = project["optional-dependencies"]
    return [*project["dependencies"], *(each for name in _EXTRAS for each in extras[name])]


def try_lowest(folder: Path) -> int:
    """Returns the exit code of the first step that fails."""
    venv.create(folder, with_pip=True)
    python = folder / ("Scripts" if os.name == "nt" else "bin") / "python"
    # Bytecode for every module would take longer than the tests.
    install = ["install", "--quiet", "--no-compile", *floors(declared()), "pytest", str(_ROOT)]
    # Without the project's settings, which would import the checkout in place of the wheel.
    test = ["-q", "-c", os.devnull, "--rootdir", str(folder), "--noconftest", "--durations", "5"]
    test += ["--import-mode", "importlib", str(_ROOT / "tests/on_lowest_versions.py")]
    settings = os.environ | {"NUMBA_CACHE_DIR": str(folder / "kernels")}
    return subprocess.call([python, "-m", "pip", *install]) or subprocess.call(
        [python, "-I", "-m", "pytest", *test], cwd=folder, env=settings
    )


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        sys.exit(try_lowest(Path(scratch)))
