"""What `make` installs, and what pyproject.toml declares."""

import re
import sys
import tomllib
from importlib.metadata import packages_distributions

import grimp
import pytest
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

from tests.support import ROOT, call
from tools import install, lowest
from tools.install import Machine

PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
SERVED = [
    Machine("3.11", "Linux", "x86_64", "2.28"),
    Machine("3.14", "Linux", "aarch64", "2.100"),
    Machine("3.13", "macOS", "arm64", "12.0.1"),
    Machine("3.12", "Windows", "amd64"),
]
NOT_SERVED = [
    Machine("3.15", "Linux", "x86_64", "2.36"),
    Machine("3.14 (free-threaded)", "Linux", "x86_64", "2.36"),
    Machine("3.12", "Linux", "x86_64", "2.17"),
    Machine("3.12", "Linux", "x86_64"),
    Machine("3.12", "macOS", "x86_64", "15.1"),
    Machine("3.12", "macOS", "arm64", "11.7"),
    Machine("3.12", "Windows", "arm64"),
]


@pytest.fixture
def pip(monkeypatch, capsys):
    """Stands in for pip, and keeps what had been said when it started."""

    def pip(command):
        pip.command, pip.said_before = command, capsys.readouterr().err
        return pip.exit_code

    pip.exit_code = 0
    monkeypatch.setattr(install.subprocess, "call", pip)
    return pip


@pytest.mark.parametrize("machine", SERVED, ids=str)
def test_the_pins_are_installed_where_they_have_wheels(machine, pip):
    assert install.install(machine) == 0
    assert ("requirements.txt" in pip.command, pip.said_before) == (True, "")


@pytest.mark.parametrize("machine", NOT_SERVED, ids=str)
def test_elsewhere_the_range_is_stated_and_then_no_pin_is_used(machine, pip):
    assert install.install(machine) == 0
    assert install.RANGE in pip.said_before
    assert f"Python {machine.python} on {machine.system}" in pip.said_before
    assert "requirements.txt" not in pip.command
    assert pip.command[-1] == f".[{','.join(sorted(PROJECT['optional-dependencies']))}]"


def test_a_failure_on_too_new_a_python_names_one_that_works(pip, capsys):
    pip.exit_code = 1
    assert install.install(NOT_SERVED[0]) == 1
    assert "make PYTHON=python3.14" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("system", "built_for", "library", "expected"),
    [
        ("Linux", "linux-aarch64", ("glibc", "2.36"), ("Linux", "aarch64", "2.36")),
        ("Linux", "linux-x86_64", ("musl", "3.0"), ("Linux", "x86_64", "")),
        ("Darwin", "macosx-10.9-universal2", ("", ""), ("macOS", "arm64", "14.2")),
        ("Windows", "win-amd64", ("", ""), ("Windows", "amd64", "")),
    ],
)
def test_the_machine_is_recognised(monkeypatch, system, built_for, library, expected):
    monkeypatch.setattr(install.platform, "system", lambda: system)
    monkeypatch.setattr(install.platform, "machine", lambda: "arm64")
    monkeypatch.setattr(install.platform, "mac_ver", lambda: ("14.2", (), "arm64"))
    monkeypatch.setattr(install.platform, "libc_ver", lambda: library)
    monkeypatch.setattr(install.sysconfig, "get_platform", lambda: built_for)
    assert install.this_machine()[1:] == expected


def test_make_installs_through_that_choice():
    assert "-m tools.install" in call(ROOT, "make --dry-run --always-make results")


def test_the_manual_states_the_range():
    assert install.RANGE in " ".join((ROOT / "docs/installing.md").read_text("utf-8").split())


def test_all_that_is_imported_is_declared():
    graph = grimp.build_graph("estimation", include_external_packages=True, cache_dir=None)
    imported = {module.split(".")[0] for module in graph.modules}
    imported -= {"estimation", *sys.stdlib_module_names}
    providers = packages_distributions()
    needed = {canonicalize_name(providers[module][0]) for module in imported}
    assert "numpy" in needed
    assert needed - {canonicalize_name(Requirement(r).name) for r in lowest.declared()} == set()


def test_the_pins_are_plain_versions_that_meet_every_requirement():
    lines = (ROOT / "requirements.txt").read_text().splitlines()
    pins = dict(re.fullmatch(r"([\w.-]+)==([\w.]+)(?: ; [^/]+)?", line).groups() for line in lines)
    for group in [PROJECT["dependencies"], *PROJECT["optional-dependencies"].values()]:
        for requirement in map(Requirement, group):
            assert pins[canonicalize_name(requirement.name)] in requirement.specifier


def test_a_requirement_is_held_to_its_floor_and_must_have_one():
    assert lowest.floors(["emcee>=3.1.6,<4", "rich>=13"]) == ["emcee==3.1.6", "rich==13"]
    with pytest.raises(ValueError, match="'rich' has no floor"):
        lowest.floors(["rich"])
