"""Every public docstring gives the arguments, the result and an example, and the example runs."""

import doctest
import inspect
import json
import re
import shlex
import shutil

import griffe
import pytest

from tests.promised import DOCUMENTED, MEMBERS, NAMES, SECTIONS, is_property
from tests.support import ROOT, call

# Users get these from a function, so their constructors are not described.
NOT_CONSTRUCTED = {
    "estimation.EstimationWarning", "estimation.Fit", "estimation.MaximumLikelihood",
    "estimation.Model", "estimation.Priors", "estimation.Solution",
    "estimation.regression.Estimates",
}  # fmt: skip


def docstring_of(path):
    """Its own, and never one that it inherits."""
    return inspect.cleandoc(DOCUMENTED[path].__doc__ or "")


def sections_of(path):
    """As the reference's own parser reads them."""
    parsed = griffe.Docstring(docstring_of(path)).parse("google", warnings=False)
    return {section.kind.value: section.value for section in parsed}


def described(path, section):
    return {entry.name for entry in sections_of(path).get(section, []) if entry.description}


def arguments_of(path):
    if path in NOT_CONSTRUCTED:
        return set()
    return set(inspect.signature(DOCUMENTED[path]).parameters) - {"self"}


@pytest.mark.parametrize("path", DOCUMENTED)
def test_the_docstring_is_complete(path):
    subject, sections = DOCUMENTED[path], sections_of(path)
    assert sections.get("text"), "it has no summary"
    if is_property(path):  # which reads as an attribute, so a sentence may be enough
        return
    arguments = described(path, "parameters")
    attributes = described(path, "attributes")
    assert arguments_of(path) - arguments - attributes == set(), "these arguments are left out"
    assert arguments - arguments_of(path) == set(), "these are not its arguments"
    if inspect.isclass(subject):
        plain = {name for name in MEMBERS.get(path, []) if f"{path}.{name}" not in DOCUMENTED}
        assert plain - arguments - attributes == set(), "these attributes are left out"
        assert attributes - set(MEMBERS.get(path, [])) == set(), "these are not promised"
    elif inspect.signature(subject).return_annotation is not None:
        assert sections.get("returns"), "it does not give the result"
    examples = doctest.DocTestParser().get_examples(docstring_of(path))
    assert "examples" in sections, "it has no example"
    assert any(example.want for example in examples), "its example shows nothing"


def test_the_overview_names_all_that_is_exported():
    unnamed = [
        path
        for path in NAMES
        for module, _, name in [path.rpartition(".")]
        if f"`{name}`" not in SECTIONS[module]
    ]
    assert unnamed == []
    assert set(MEMBERS) == {path for path, subject in NAMES.items() if inspect.isclass(subject)}


@pytest.mark.parametrize(
    "file", sorted(ROOT.glob("tests/released/*.json")), ids=lambda file: file.stem
)
def test_the_overview_still_promises_all_that_was_released(file):
    release = json.loads(file.read_text())
    assert set(release["names"]) <= set(SECTIONS)
    for path, members in release["members"].items():
        assert set(members) <= set(MEMBERS[path.replace(":", ".")]), path


@pytest.fixture(scope="module")
def example_folder(tmp_path_factory):
    """Made by the commands that the reference gives its reader."""
    page = (ROOT / "docs/reference/index.md").read_text(encoding="utf-8")
    (commands,) = re.findall(r"(?ms)^```sh\n(.*?)^```", page)
    folder = tmp_path_factory.mktemp("reference")
    for words in map(shlex.split, commands.splitlines()):
        if words[0] == "cd":
            folder /= words[1]
        else:
            call(folder, words)
    return folder


# One test, so that the workers do not each make a fit.
@pytest.mark.slow(minutes=0.8)
@pytest.mark.filterwarnings("ignore::estimation.EstimationWarning")
def test_each_example_runs_by_itself_and_shows_what_it_says(example_folder, tmp_path, monkeypatch):
    runner, complaints = doctest.DocTestRunner(verbose=False), []
    for number, path in enumerate(DOCUMENTED):
        monkeypatch.chdir(shutil.copytree(example_folder, tmp_path / str(number)))
        example = doctest.DocTestParser().get_doctest(docstring_of(path), {}, path, None, None)
        runner.run(example, out=complaints.append)
    assert runner.tries > len(DOCUMENTED)
    assert not complaints, "".join(complaints)
