"""Our side of a comparison with Dynare's answers, and the verdict on one file."""

import multiprocessing
import warnings
from enum import StrEnum
from multiprocessing.connection import Connection
from pathlib import Path
from typing import Any

import numpy as np

import estimation as est
from benchmarks import staging
from benchmarks.answers import PERIODS

TOLERANCE = 1e-6
_HUGE = 1e3  # beyond it, a log posterior is held to a relative 1e-9


class Verdict(StrEnum):
    AGREE = "agree"
    DIFFER = "differ"
    REFUSED = "we refuse"
    BROKEN = "we fail"
    DYNARE_FAILS = "Dynare fails"
    APART = "not comparable"
    ANSWERED = "Dynare answers"


def differences(path: Path, answers: dict[str, Any], **options: Any) -> dict[str, float]:
    """The largest gap on each count that has answers: absolute, or relative for large values."""

    def gap(ours: Any, theirs: Any, large: float = 1) -> float:
        scale = np.maximum(1, np.abs(theirs) / large)
        return float(np.max(np.abs(np.subtract(ours, theirs)) / scale))

    found = {}
    if steady := answers.get("steady_state"):
        model = est.read_model(path, **options)
        solution = model.solve()
        found["steady state"] = gap(solution.steady_state[list(steady)], list(steady.values()))
        # Dynare leaves out the responses that are zero.
        gaps = [
            gap(response, answers["responses"].get(f"{variable}_{shock}", 0.0))
            for shock in model.shocks
            for variable, response in solution.irf(shock, PERIODS).items()
        ]
        found["responses"] = float(np.max(gaps))
    if "draws" in answers:
        posterior = est.read_posterior(path, **options)
        if odd := set(posterior.names) ^ set(answers["draws"][0]):
            return found | {f"only one side estimates {', '.join(sorted(odd))}: gap": np.inf}
        draws = np.array([[draw[name] for name in posterior.names] for draw in answers["draws"]])
        pairs = zip(posterior.log_density(draws), answers["log_posterior"], strict=True)
        for count, pair in zip(("log posterior", "at 98% of the start"), pairs, strict=False):
            found[count] = gap(*pair, _HUGE)
    return found


def dynare_verdict(answers: dict[str, Any]) -> tuple[Verdict, str]:
    if "failure" in answers:
        return Verdict.DYNARE_FAILS, answers["failure"]
    if "apart" in answers:
        return Verdict.APART, answers["apart"]
    if "draws" in answers:
        return Verdict.ANSWERED, f"log posterior {answers['log_posterior'][0]:.15g}"
    return Verdict.ANSWERED, "steady state and responses"


def judge(path: Path, answers: dict[str, Any], seconds: float) -> tuple[Verdict, str]:
    """Where Dynare has no answer, its verdict stands, and we only try to read the model."""
    theirs, reason = dynare_verdict(answers)
    if theirs is Verdict.ANSWERED:
        return _in_own_process(path, answers, seconds)
    ours, text = _in_own_process(path, {}, seconds)
    return theirs, f"{reason}; " + ("we read it" if ours is Verdict.AGREE else f"{ours}: {text}")


def _in_own_process(path: Path, answers: dict[str, Any], seconds: float) -> tuple[Verdict, str]:
    receiver, sender = multiprocessing.Pipe(duplex=False)
    with staging.copied(path) as copy, receiver:
        process = multiprocessing.Process(target=_compare, args=(copy, answers, sender))
        process.start()
        sender.close()
        try:
            if not receiver.poll(seconds):
                return Verdict.BROKEN, f"no answer in {seconds:g} s"
            verdict, text = receiver.recv()
            return verdict, text.replace(f"{copy.parent}/", "")
        except EOFError:
            return Verdict.BROKEN, "the process died"
        finally:
            process.kill()
            process.join()


def _compare(path: Path, answers: dict[str, Any], sender: Connection) -> None:
    warnings.simplefilter("ignore", est.EstimationWarning)
    try:
        if not answers:
            est.read_model(path)
        found = differences(path, answers)
    except est.EstimationError as error:
        sender.send((Verdict.REFUSED, f"{error.place}: " * bool(error.place) + error.cause))
    except Exception as error:
        sender.send((Verdict.BROKEN, f"{type(error).__name__}: {error}"))
    else:
        agree = all(gap < TOLERANCE for gap in found.values())
        text = ", ".join(f"{name} {gap:.0e}" for name, gap in found.items())
        sender.send((Verdict.AGREE if agree else Verdict.DIFFER, text))
