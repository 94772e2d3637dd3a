"""Ask the index whether every pin has a wheel throughout the range that we state. Needs uv."""

import os
import subprocess
import sys
import tempfile
from itertools import product

from tools.install import OLDEST_GLIBC, OLDEST_MACOS, PYTHONS

_LINUX = f"manylinux_{OLDEST_GLIBC.replace('.', '_')}"
_PLATFORMS = (
    f"x86_64-{_LINUX}", f"aarch64-{_LINUX}", "aarch64-apple-darwin", "x86_64-pc-windows-msvc",
)  # fmt: skip
_PURE_PYTHON_WITHOUT_WHEEL = "antlr4-python3-runtime"


def has_wheels(python: str, platform: str) -> bool:
    with tempfile.TemporaryDirectory() as empty:
        command = [
            "uv", "pip", "install", "--quiet", "--dry-run", "--no-python-downloads",
            "--target", empty, "--requirement", "requirements.txt",
            "--python-version", python, "--python-platform", platform,
            "--only-binary", ":all:", "--no-binary", _PURE_PYTHON_WITHOUT_WHEEL,
        ]  # fmt: skip
        return not subprocess.call(
            command, env=os.environ | {"MACOSX_DEPLOYMENT_TARGET": OLDEST_MACOS}
        )


if __name__ == "__main__":
    if lacking := [each for each in product(PYTHONS, _PLATFORMS) if not has_wheels(*each)]:
        sys.exit(f"The pins do not serve {lacking}. Change them, or the range in tools/install.py.")
