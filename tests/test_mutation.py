"""Damaged inputs give a result or one of our own errors, and nothing else."""

import io
import random
import re
import shutil
import warnings

import pandas as pd
import pytest
import scipy.io

import estimation as est
from estimation.posterior.checks import check_data, check_model
from estimation.regression.result import Estimates
from estimation.regression.system import read_system
from tests.support import ROOT

MODELS = ROOT / "tests/dynare"
SPLINTERS = [
    "", ";", ",", "(", ")", "=", "end;", "\n", "-", "0", "1e999", "1e-320", "-1", "99999999999",
    "inf", "nan", "(+1)", "(-9)", "^", "/0", "*", "'", '"', "%", "/*", "#", "@#if", "@{", "[", "]",
    "\t", "é", "\x00", "var", "model;", "stderr", "log(", "²", ".", ":", "1998Q1", "2020-13-45",
    "~", "{",
]  # fmt: skip


def mutants(text, count, seed):
    generator = random.Random(seed)
    for _ in range(count):
        pieces = re.findall(r"\w+(?:\.\d+)?|\s+|.", text, re.DOTALL)
        for _ in range(generator.choice([1, 1, 2, 4])):
            at, other = generator.randrange(len(pieces)), generator.choice(pieces)
            splinter = generator.choice(SPLINTERS)
            pieces[at] = generator.choice([other, other, splinter, pieces[at] + splinter])
        yield "".join(pieces)


def survivors(contents, path, use):
    """How many mutants gave a result. Any exception but ours fails the test, with its file."""
    count = 0
    for content in contents:
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", est.EstimationWarning)
                use(path)
            count += 1
        except est.EstimationError as error:
            assert error.remedy, error
        except Exception as error:
            error.add_note(f"The input was:\n{content!s:.3000}")
            raise
    return count


def check_everything(path):
    model = est.read_model(path)
    if "estimation" not in model.definition.commands:
        return model.solve()
    posterior = est.read_posterior(path)
    return [*check_model(posterior.model, posterior.priors), *check_data(posterior)]


@pytest.fixture(params=[60, pytest.param(600, marks=pytest.mark.slow)])
def count(request):
    return request.param


@pytest.mark.parametrize("name", sorted(path.name for path in MODELS.glob("*.mod")))
def test_model_files(name, count, tmp_path):
    path = shutil.copytree(MODELS, tmp_path / "models") / name
    texts = mutants(path.read_text(encoding="latin-1"), count, f"{name}{count}")
    assert 0 < survivors(texts, path, check_everything) < count


@pytest.mark.parametrize(
    ("file", "lines", "read"),
    [
        ("priors/czech.csv", slice(0, None, 5), est.read_priors),
        ("data/czech_levels.csv", slice(7), est.read_series),
    ],
)
def test_tables(file, lines, read, count, tmp_path):
    text = "".join((ROOT / file).read_text().splitlines(keepends=True)[lines])
    assert 0 < survivors(mutants(text, 5 * count, count), tmp_path / "x.csv", read) < 5 * count


def test_systems_of_equations(count, tmp_path):
    data, text = est.read_series(ROOT / "data/klein.csv"), (ROOT / "models/klein.yaml").read_text()
    found = survivors(
        mutants(text, 2 * count, count),
        tmp_path / "x.yaml",
        lambda path: Estimates(read_system(path), data).diagnostics(),
    )
    assert 0 < found < 2 * count


@pytest.mark.parametrize("suffix", [".xlsx", ".mat"])
def test_binary_tables(suffix, count, tmp_path):
    frame, stream, generator = (
        pd.read_csv(MODELS / "simulated.csv").head(5),
        io.BytesIO(),
        random.Random(count),
    )
    if suffix == ".xlsx":
        frame.to_excel(stream, index=False)
    else:
        scipy.io.savemat(stream, frame.to_dict("list"), do_compression=True)
    whole = stream.getvalue()
    places = [generator.randrange(len(whole)) for _ in range(count)]
    damaged = [
        whole[:at] + generator.randbytes(2) + whole[at + 2 :] * (at % 5 > 0) for at in places
    ]
    assert survivors(damaged, tmp_path / f"x{suffix}", est.read_series) < count
