import shutil
import subprocess

import pandas as pd
import pytest

import estimation as est
from estimation.display import Significant, cells_of, in_own_units, to_latex, to_text
from tests.support import SMALL_MODEL

AWKWARD = pd.DataFrame(
    {"50% & more": [-1.5, float("nan")], "note": [r"\input{x} $a_b^c$", "<i>|~#"]},
    pd.Index(["[first]", "*second"], name="row"),
)


def test_latex_keeps_text_as_text():
    assert to_latex(AWKWARD, 1).splitlines() == [
        r"\begin{tabular}{lrl}",
        r"\toprule",
        r"row & 50\% \& more & note \\",
        r"\midrule",
        r"{[}first] & $-$1.5 & \textbackslash{}input\{x\} \$a\_b\textasciicircum{}c\$ \\",
        r"{*}second &  & \textless{}i\textgreater{}\textbar{}\textasciitilde{}\# \\",
        r"\bottomrule",
        r"\end{tabular}",
    ]


@pytest.mark.parametrize(
    ("number", "shown"),
    [
        (-1234.56789, "-1,234.5679"), (0.5, "0.5000"), (0.0123456, "0.01235"),
        (-0.000123456, "-0.0001235"), (-4.56789e-5, "-4.568e-05"), (1e-300, "1.000e-300"),
        (2.5e12, "2.500e+12"), (-0.0, "0"), (float("inf"), "inf"),
    ],
)  # fmt: skip
def test_a_small_number_keeps_its_digits(number, shown):
    table = pd.DataFrame({"b": [number]})
    assert cells_of(table, Significant(4)).rows == [[shown]]
    assert to_text(table, Significant(4)).split()[-1] == shown.replace(",", "")


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="LaTeX is not installed")
def test_latex_compiles(write):
    preamble = r"\documentclass{article}\usepackage{booktabs}\begin{document}"
    path = write("paper.tex", preamble + to_latex(AWKWARD) + r"\end{document}")
    command = ["pdflatex", "-interaction=nonstopmode", path.name]
    done = subprocess.run(command, cwd=path.parent, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout


def test_notebooks_show_tables_on_which_text_stays_text(model_of, small_posterior):
    model = model_of(SMALL_MODEL.replace("parameters rho", "parameters rho (long_name='<script>')"))
    posterior = est.Posterior(model, small_posterior.data)
    fit = est.fit(posterior, min_ess=100)
    for shown in (model, posterior.priors, fit):
        html = shown._repr_html_()
        assert "<table" in html
        assert "&lt;script&gt;" in html
        assert "<script" not in html
    assert fit.verdict in fit._repr_html_()


def test_a_row_of_small_numbers_is_not_shown_as_zeros():
    table = pd.DataFrame([[1.234, -0.001], [0.00123, -0.0004], [1e-12, 0]], ["a", "b", "c"])
    assert in_own_units(table, 2).split()[2:] == [
        "a", "1.23", "0.00", "b", "0.0012", "-0.0004", "c", "1.00e-12", "0.00e+00",
    ]  # fmt: skip
