"""Each page's `sh` and `python` blocks run in order, in a copy of the project after `dvc repro`."""

import re
import shlex
import shutil
import sys
from importlib import import_module

import pytest
import yaml

from tests.services import shipped_sources
from tests.support import LOCAL_DATA, ROOT, call

PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))]
BLOCK = re.compile(r"^```(\w*)\n(.*?)^```", re.MULTILINE | re.DOTALL)
PUBLIC_MODULES = [
    "", ".analysis", ".nonlinear", ".plots", ".regression", ".studies.currency_substitution",
    ".studies.forward_settlement", ".studies.liquidity_constraints",
]  # fmt: skip


def name_of(page):
    return page.relative_to(ROOT).as_posix()


def examples(page):
    return [
        (language, code)
        for language, code in BLOCK.findall(page.read_text(encoding="utf-8"))
        if language != "bat"  # the Windows spelling of the README's two commands
        and language not in ("dynare", "yaml")  # which have tests of their own
    ]


def as_slow_case(page):
    """These need the pipeline, so even the longest start after the tests that do not."""
    minutes = 0.9 if page.name == "scheduling.md" else 0
    return pytest.param(page, marks=pytest.mark.slow(minutes=minutes), id=name_of(page))


@pytest.mark.parametrize("page", list(map(as_slow_case, filter(examples, PAGES))))
def test_the_examples_run(page, clone, server):
    (clone / "data/sources.yaml").write_text(shipped_sources(server))
    shutil.copytree(ROOT / "tests/nonlinear", clone / "tests/nonlinear")
    if LOCAL_DATA.is_dir():
        shutil.copytree(LOCAL_DATA, clone / "full-data")
    folder, script, lacking = clone, "", []
    for language, code in examples(page):
        assert language in ("sh", "python")
        script += code * (language == "python")
        for words in (
            shlex.split(line, comments=True) for line in code.splitlines() * (language == "sh")
        ):
            if words[0] == "cd":
                folder /= words[1]
            elif words[0] == "make":  # which would install, or start these tests again
                assert call(ROOT, ["make", "--dry-run", *words[1:]]).strip()
            elif any(w.startswith("full-data") for w in words) and not LOCAL_DATA.is_dir():
                lacking.append(shlex.join(words))
            else:
                assert words[1] != "fetch" or "data/sources.yaml" in words  # never a live service
                call(folder, words)
    call(folder, [sys.executable, "-c", script])
    if lacking:
        pytest.skip(f"the rest ran, but the data of {lacking} may not be redistributed")


def test_the_example_of_restrictions_is_read_with_the_example_model(model_of):
    blocks = [block for page in PAGES for block in BLOCK.findall(page.read_text(encoding="utf-8"))]
    (code,) = (code for language, code in blocks if language == "dynare")
    model = model_of((ROOT / "examples/project/models/model.mod").read_text() + code)
    assert len(model.at_estimation().definition.restrictions) == 4


def test_the_calendar_that_is_shown_is_the_one_that_is_shipped():
    blocks = [block for page in PAGES for block in BLOCK.findall(page.read_text(encoding="utf-8"))]
    (code,) = (code for language, code in blocks if language == "yaml")
    assert yaml.safe_load(code) == yaml.safe_load((ROOT / "examples/us/calendar.yaml").read_text())


@pytest.mark.parametrize("page", PAGES, ids=name_of)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8")):
        path = page.parent / target if target else page
        assert path.exists()
        if anchor:
            headings = re.findall(r"(?m)^#+ (.*)", path.read_text(encoding="utf-8"))
            assert anchor in [heading.lower().replace(" ", "-") for heading in headings]


@pytest.mark.parametrize("module", PUBLIC_MODULES)
def test_every_public_name_is_described(module):
    text = "".join(page.read_text(encoding="utf-8") for page in PAGES)
    names = import_module(f"estimation{module}").__all__
    assert [name for name in names if not re.search(rf"[`.]{name}\b", text)] == []
