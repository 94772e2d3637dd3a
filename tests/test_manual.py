"""The manual that `make docs` builds: whole, strict about links, and of use without a network."""

import re
import shlex
import subprocess
import sys
from urllib.parse import urlsplit

import pytest
import typer
import yaml

from estimation.cli import app
from tests.promised import DOCUMENTED
from tests.support import ROOT, call


def build(config, site):
    """Run the last command of `make docs`, which must not install anything here."""
    program, *arguments = shlex.split(call(ROOT, "make --dry-run --silent docs").splitlines()[-1])
    assert program.endswith("mkdocs")
    command = [sys.executable, "-m", "mkdocs", *arguments, "-f", config, "--site-dir", site]
    return subprocess.run(command, cwd=ROOT, capture_output=True, text=True)


def test_ci_builds_the_manual():
    commands = [line.split("#")[0].split() for line in (ROOT / ".ci/run").read_text().splitlines()]
    assert any(words[:1] == ["make"] and "docs" in words for words in commands)


@pytest.mark.parametrize(
    ("target", "complaint"),
    [
        ("other.md#there", None),
        ("absent.md", "contains a link 'absent.md'"),
        ("other.md#absent", "does not contain an anchor '#absent'"),
    ],
)
def test_a_broken_link_or_anchor_fails_the_build(tmp_path, target, complaint):
    (tmp_path / "docs").mkdir()
    (tmp_path / "docs/index.md").write_text(f"# Home\n\n[A link]({target})\n")
    (tmp_path / "docs/other.md").write_text("# Other\n\n## There\n")
    settings = {"INHERIT": str(ROOT / "mkdocs.yml"), "nav": ["index.md", "other.md"], "hooks": []}
    (tmp_path / "mkdocs.yml").write_text(yaml.safe_dump(settings))
    done = build(tmp_path / "mkdocs.yml", tmp_path / "site")
    assert (done.returncode != 0) == bool(complaint), done.stderr
    assert (complaint or "Documentation built") in done.stderr


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    folder = tmp_path_factory.mktemp("site")
    done = build(ROOT / "mkdocs.yml", folder)
    assert done.returncode == 0, done.stderr
    return folder


@pytest.mark.slow
def test_the_reference_shows_what_is_promised_and_no_more(site):
    pages = "".join(page.read_text(encoding="utf-8") for page in site.glob("reference/*.html"))
    shown = re.findall(r'<h\d id="(estimation[\w.]+)" class="doc doc-heading"', pages)
    # This function has the name of its module, so the reference must give its full path.
    shown = [path.replace("moments.moments", "moments") for path in shown]
    assert sorted(shown) == sorted(DOCUMENTED)


@pytest.mark.slow
def test_the_reference_shows_the_values_of_defaults(site):
    page = (site / "reference/estimation.html").read_text(encoding="utf-8")
    assert "min_ess=2000," in re.sub(r"<[^>]*>", "", page)


@pytest.mark.slow
def test_the_reference_shows_every_command_with_its_options(site):
    page = (site / "reference/commands.html").read_text(encoding="utf-8")
    parts = re.split(r'<h2 id="([\w-]+)">', page)
    sections = dict(zip(parts[1::2], parts[2::2], strict=True))
    commands = typer.main.get_command(app).commands
    assert list(sections) == list(commands)
    for name, command in commands.items():
        options = [p for p in command.params if p.param_type_name == "option" and not p.hidden]
        assert [flag for p in options for flag in p.opts if flag not in sections[name]] == []


@pytest.mark.slow
def test_the_pages_load_and_link_only_files_of_the_site(site):
    pages = [page for page in site.rglob("*.html") if page.name != "404.html"]  # only for servers
    assert site / "index.html" in pages
    for page in pages:
        html = page.read_text(encoding="utf-8")
        for tag, target in re.findall(r'<(\w+)\b[^>]*?\s(?:href|src)="([^"#][^"]*)"', html):
            address = urlsplit(target)
            if address.scheme or address.netloc:
                assert tag == "a", f"{page.name} loads {target}"
            else:
                assert (page.parent / address.path).is_file(), f"{page.name} needs {target}"
