"""What `dvc.yaml` says of each stage, checked without running it."""

import ast
import inspect
from pathlib import Path

import grimp
import pytest
import yaml
from dvc.fs import localfs
from dvc.ignore import DvcIgnoreFilter

from estimation.cli import app
from tests.support import ROOT

PIPELINES = [ROOT / "dvc.yaml", *sorted(ROOT.glob("examples/*/dvc.yaml"))]


def stages_of(pipeline):
    stages = yaml.safe_load(pipeline.read_text())["stages"]
    return {name: stage.get("do", stage) for name, stage in stages.items()}


@pytest.fixture(scope="module")
def imports():
    return grimp.build_graph("estimation", cache_dir=None, exclude_type_checking_imports=True)


def first_modules(command):
    """Those that the command's function imports when it runs."""
    _, name, subject, *_ = command.split()
    (function,) = (c.callback for c in app.registered_commands if c.callback.__name__ == name)
    nodes = ast.walk(ast.parse(inspect.getsource(function)))
    modules = {node.module for node in nodes if isinstance(node, ast.ImportFrom)}
    if name == "study":
        modules.add(f"estimation.studies.{subject.replace('-', '_')}.study")
    return modules


def files_reached(modules, imports):
    waiting, reached = modules & imports.modules, set()
    while waiting:
        reached.add(module := waiting.pop())
        package = module.rpartition(".")[0]
        waiting |= {package, *imports.find_modules_directly_imported_by(module)} - reached
        waiting.discard("estimation")  # which imports nothing until asked
    paths = (Path(*module.split(".")) for module in reached)
    return {p / "__init__.py" if (ROOT / p).is_dir() else p.with_suffix(".py") for p in paths}


@pytest.mark.parametrize("name", stages_of(PIPELINES[0]))
def test_a_stage_depends_on_all_the_code_that_it_imports(name, imports):
    stage = stages_of(PIPELINES[0])[name]
    files = files_reached(first_modules(stage["cmd"]), imports)
    assert files
    files.add(Path("estimation/cli/__init__.py"))
    unlisted = [f for f in files if not any(f.is_relative_to(dep) for dep in stage["deps"])]
    assert sorted(unlisted) == []


@pytest.mark.parametrize("pipeline", PIPELINES, ids=lambda path: path.relative_to(ROOT).as_posix())
def test_no_stage_hashes_a_file_that_holds_timings_or_versions(pipeline):
    stages = stages_of(pipeline)
    words = stages["fit"]["cmd"].split()
    folder = Path(words[words.index("--out") + 1].replace("${key}", "baseline"))
    hashed = [
        (entry if isinstance(entry, str) else next(iter(entry))).replace("${key}", "baseline")
        for stage in stages.values()
        for kind in ("deps", "outs", "metrics", "plots")
        for entry in stage.get(kind, [])
    ]
    ignored = DvcIgnoreFilter(localfs, str(pipeline.parent))

    def is_hashed(name):
        is_listed = any((folder / name).is_relative_to(path) for path in hashed)
        return is_listed and not ignored.is_ignored_file(str(pipeline.parent / folder / name))

    names = ["summary.csv", "run.json", "posterior.nc", "checkpoint.npz", ".lock"]
    assert list(filter(is_hashed, names)) == ["summary.csv"]
