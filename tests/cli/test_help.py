import tomllib

import pytest

from estimation.cli import app
from tests.support import ROOT


def test_the_version_is_that_of_the_project(run):
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    assert run("--version") == (0, f"estimation {project['version']}\n", "")


@pytest.mark.parametrize("columns", [50, 80])
def test_help_gives_each_summary_whole(run, monkeypatch, columns):
    monkeypatch.setenv("COLUMNS", str(columns))
    code, output, _ = run("--help")
    assert code == 0
    for command in (each.callback for each in app.registered_commands):
        summary = command.__doc__.split("\n\n")[0]
        assert "".join([command.__name__, *summary.split()]) in "".join(output.split())
    assert "What is not given" not in output  # the second paragraph of `fit`
