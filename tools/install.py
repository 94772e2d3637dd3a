"""Install the project: with the pins where they have wheels, and elsewhere without them."""

import platform
import subprocess
import sys
import sysconfig
from typing import NamedTuple

# Where every pin has a wheel. `make lock` checks this against the index.
PYTHONS = ("3.11", "3.12", "3.13", "3.14")
OLDEST_GLIBC = "2.28"
OLDEST_MACOS = "12.0"
RANGE = (
    f"Python {PYTHONS[0]} to {PYTHONS[-1]} on Linux (x86-64 or ARM, glibc {OLDEST_GLIBC} or later),"
    f" Macs with Apple silicon (macOS {OLDEST_MACOS} or later) and Windows (x86-64)"
)

_PINNED = ["--requirement", "requirements.txt", "--editable", "."]
# An older wheel is better than a newer release that needs a compiler.
_UNPINNED = ["--prefer-binary", "--editable", ".[dask,dev,docs,pipeline]"]


class Machine(NamedTuple):
    python: str
    system: str
    processor: str
    release: str = ""  # of glibc or macOS; empty under another C library


def this_machine() -> Machine:
    python = sysconfig.get_python_version()
    if platform.python_implementation() != "CPython":
        python += f" ({platform.python_implementation()})"
    elif sysconfig.get_config_var("Py_GIL_DISABLED"):
        python += " (free-threaded)"
    system = platform.system()
    if system == "Darwin":
        return Machine(python, "macOS", platform.machine(), platform.mac_ver()[0])
    # That of the interpreter, which may be narrower than the processor's own.
    processor = sysconfig.get_platform().rpartition("-")[2]
    library, release = platform.libc_ver()
    return Machine(python, system, processor, release if library == "glibc" else "")


def pins_serve(machine: Machine) -> bool:
    if machine.python not in PYTHONS:
        return False
    match machine.system, machine.processor:
        case "Linux", "x86_64" | "aarch64":
            return _numbers(machine.release) >= _numbers(OLDEST_GLIBC)
        case "macOS", "arm64":
            return _numbers(machine.release) >= _numbers(OLDEST_MACOS)
        case "Windows", "amd64":
            return True
    return False


def install(machine: Machine) -> int:
    """Returns pip's exit code."""
    if pins_serve(machine):
        return _pip(_PINNED)
    print(
        f"The pinned versions serve {RANGE}.\n"
        f"This is Python {machine.python} on {machine.system} ({machine.processor}), so the newest"
        " versions that have wheels are installed instead. Results may differ slightly.",
        file=sys.stderr,
    )
    if code := _pip(_UNPINNED):
        remedy = "Use a machine in that range."
        if machine.python not in PYTHONS:
            remedy = f"Remove .venv, and run: make PYTHON=python{PYTHONS[-1]}"
        print(f"That failed, perhaps because a package has no wheel. {remedy}", file=sys.stderr)
    return code


def _numbers(release: str) -> list[int]:
    return [int(part) for part in release.split(".") if part.isdigit()]


def _pip(arguments: list[str]) -> int:
    return subprocess.call([sys.executable, "-m", "pip", "install", "--quiet", *arguments])


if __name__ == "__main__":
    sys.exit(install(this_machine()))
