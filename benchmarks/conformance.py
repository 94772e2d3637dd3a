"""Our reader against Dynare, on its own examples and on the models in tests/dynare.

`python -m benchmarks.conformance` compares; `--store` renews the answers that the tests use.
"""

import argparse
import json
import re
import warnings
from pathlib import Path
from typing import Any

import numpy as np

import estimation as est
from benchmarks import dynare
from benchmarks.foresight import store_growth_path

OWN_MODELS = Path(__file__).parents[1] / "tests/dynare"
TOLERANCE = 1e-6
_PERIODS = 12
_COMMAND = re.compile(r"^[ \t]*(stoch_simul|estimation)\b([^;]*);", re.MULTILINE | re.IGNORECASE)
_SAMPLING = re.compile(r",\s*(mh_\w+|mode_compute)\s*=\s*[\w.]+")

_SOLUTION = """
result.variables = M_.endo_names(1:M_.orig_endo_nbr);
result.steady_state = oo_.dr.ys(1:M_.orig_endo_nbr);
result.parameter_names = M_.param_names;
result.parameters = M_.params;
result.responses = oo_.irfs;
"""
_POSTERIOR = """
[start, ~, ~, lower, upper] = set_prior(estim_params_, M_, options_);
if isfield(estim_params_, 'full_calibration_detected') && options_.use_calibration_initialization
    start = get_all_parameters(estim_params_, M_);
end
bounds.lb = lower; bounds.ub = upper;
options_ = select_qz_criterium_value(options_);
result.draws = [start, 0.98 * start]';
for k = 1:numel(start)
    result.names{k} = get_the_name(k, false, M_, estim_params_, options_);
end
for k = 1:2
    result.values(k) = -dsge_likelihood(result.draws(k, :)', dataset_, dataset_info, options_, ...
                                        M_, estim_params_, bayestopt_, bounds, oo_);
end
"""


def dynare_answers(path: Path) -> dict[str, Any]:
    """The first-order solution at the first command, and the log posterior if it estimates."""
    text = path.read_text(encoding="latin-1")
    first = _COMMAND.search(text)
    files = {
        f.name: f.read_bytes()
        for f in path.parent.iterdir()
        if f.suffix in (".m", ".inc", ".csv", ".mat")
    }
    if helper := files.get(f"{path.stem}_steadystate.m"):
        files["peer_steadystate.m"] = helper.replace(
            path.stem.encode() + b"_steadystate", b"peer_steadystate"
        )
    logs = ", loglinear" if first and "loglinear" in first[2] else ""
    solve = f"stoch_simul(order=1, irf={_PERIODS}, nomoments, noprint, nograph{logs});"
    precise = "options_.solve_tolf = 1e-12; options_.dynatol.f = 1e-12;\n" * (
        "steady_state_model" not in text and not helper
    )
    before = text[: first.start()] if first else text
    found = dynare.run(f"{precise}{before}\n{solve}\n", _SOLUTION, files)
    answers = {
        "steady_state": _by_name(found["variables"], found["steady_state"]),
        "parameters": _by_name(found["parameter_names"], found["parameters"]),
        "responses": {name: values.tolist() for name, values in found["responses"].items()},
    }
    if first and first[1].lower() == "estimation":
        options = _SAMPLING.sub("", first[2].strip()[1:-1])
        exact = "mode_compute=0, mh_replic=0, plot_priors=0, prior_trunc=0"
        found = dynare.run(
            f"{precise}{before}\noptions_.riccati_tol = 0;\nestimation({options}, {exact});\n",
            _POSTERIOR,
            files,
        )
        draws = [_by_name(found["names"], draw) for draw in np.reshape(found["draws"], (2, -1))]
        answers |= {"draws": draws, "log_posterior": found["values"].tolist()}
    return answers


def differences(path: Path, answers: dict[str, Any], **options: Any) -> dict[str, float]:
    """The largest gap on each count: absolute, or relative for values above one."""

    def gap(ours: Any, theirs: Any) -> float:
        return float(np.max(np.abs(np.subtract(ours, theirs)) / np.maximum(1, np.abs(theirs))))

    model = est.read_model(path, **options)
    solution, steady = model.solve(), answers["steady_state"]
    found = {"steady state": gap(solution.steady_state[list(steady)], list(steady.values()))}
    # Dynare leaves out the responses that are zero.
    found["responses"] = max(
        gap(response, answers["responses"].get(f"{variable}_{shock}", 0.0))
        for shock in model.shocks
        for variable, response in solution.irf(shock, _PERIODS).items()
    )
    if "draws" in answers:
        posterior = est.read_posterior(path, **options)
        draws = np.array([[draw[name] for name in posterior.names] for draw in answers["draws"]])
        found["log posterior"] = float(
            np.abs(posterior.log_density(draws) - answers["log_posterior"]).max()
        )
    return found


def _by_name(names: Any, values: Any) -> dict[str, float]:
    return dict(
        zip(
            map(str, np.atleast_1d(names)),
            np.atleast_1d(values).astype(float).tolist(),
            strict=True,
        )
    )


def _compare(path: Path) -> tuple[bool, str]:
    borrowed = False
    try:
        model = est.read_model(path)
        if not model.definition.commands.keys() & {"stoch_simul", "estimation"}:
            return True, "read; it asks for no stochastic solution"
    except est.EstimationError as error:
        borrowed = "Python function" in error.remedy
        if not borrowed:
            return "not supported" in error.cause, f"refused: {error.cause}"
    answers = dynare_answers(path)
    options = (
        {"steady_state": lambda _: answers["steady_state"] | answers["parameters"]}
        if borrowed
        else {}
    )
    found = differences(path, answers, **options)
    text = ", ".join(f"{name} {gap:.0e}" for name, gap in found.items())
    return max(
        found.values()
    ) < TOLERANCE, text + " (MATLAB steady state, taken from Dynare)" * borrowed


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.conformance")
    parser.add_argument("--examples", type=Path, default=Path("/usr/share/doc/dynare/examples"))
    parser.add_argument("--store", action="store_true")
    arguments = parser.parse_args()
    if not dynare.is_installed():
        raise SystemExit(dynare.MISSING)
    own = sorted(OWN_MODELS.glob("*.mod"))
    if arguments.store:
        for path in own:
            answers = dynare_answers(path)
            del answers["parameters"]
            path.with_suffix(".json").write_text(json.dumps(answers) + "\n")
        store_growth_path()
        return
    examples = sorted(arguments.examples.glob("*.mod"))
    if not examples:
        raise SystemExit(f"There are no models in {arguments.examples}; name them with --examples.")
    warnings.simplefilter("ignore", est.EstimationWarning)
    failures = 0
    for path in examples + own:
        passed, text = _compare(path)
        failures += not passed
        print(f"{'ok' if passed else 'FAILED':7}{path.name:33}{text}", flush=True)
    raise SystemExit(bool(failures))


if __name__ == "__main__":
    main()
