"""Our reader against Dynare: on its examples and tests/dynare, or on anyone's model files.

Octave runs the files' own code with your rights, and the temporary copy is no sandbox: read the
.mod and .m files first.
"""

import argparse
import json
from collections import Counter
from pathlib import Path

from benchmarks import dynare
from benchmarks.answers import cached_answers, dynare_answers
from benchmarks.foresight import store_growth_path
from benchmarks.verdicts import TOLERANCE, Verdict, differences, dynare_verdict, judge

__all__ = ["OWN_MODELS", "TOLERANCE", "differences"]

OWN_MODELS = Path(__file__).parents[1] / "tests/dynare"


def _arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.conformance", description=__doc__)
    add = parser.add_argument
    add("paths", nargs="*", type=Path, help="model files, or folders to search at any depth")
    add("--answers", type=Path, metavar="FOLDER", help="keep Dynare's answers here, and reuse them")
    add("--seconds", type=float, default=300, help="the limit for each side of a file (300)")
    add("--dynare-only", action="store_true", help="leave our side out")
    add(
        "--examples",
        type=Path,
        default=Path("/usr/share/doc/dynare/examples"),
        help="Dynare's examples, which are used when no paths are given",
    )
    add("--store", action="store_true", help="renew the answers that the tests use")
    return parser.parse_args()


def _models(path: Path) -> list[Path]:
    found = [path] if path.is_file() else sorted(f for f in path.rglob("*.mod") if f.is_file())
    if not found:
        raise SystemExit(f"There are no models in {path}; name a folder that has .mod files.")
    return found


def _store(seconds: float) -> None:
    for path in _models(OWN_MODELS):
        answers = dynare_answers(path, seconds)
        verdict, reason = dynare_verdict(answers)
        if verdict is not Verdict.ANSWERED:
            raise SystemExit(f"{path.name}: {verdict}: {reason}")
        path.with_suffix(".json").write_text(json.dumps(answers) + "\n")
    store_growth_path()


def _try(path: Path, arguments: argparse.Namespace) -> tuple[Verdict, str]:
    if arguments.answers:
        answers = cached_answers(path, arguments.seconds, arguments.answers)
    else:
        answers = dynare_answers(path, arguments.seconds)
    if arguments.paths and "draws" in answers:
        # Others' calibrations are often placeholders for what they estimate.
        answers.pop("steady_state", None)
    if arguments.dynare_only:
        verdict, text = dynare_verdict(answers)
    else:
        verdict, text = judge(path, answers, arguments.seconds)
    return verdict, text + "".join(f" ({note})" for note in answers.get("notes", ()))


def main() -> None:
    arguments = _arguments()
    if not dynare.is_installed():
        raise SystemExit(dynare.MISSING)
    if arguments.store:
        _store(arguments.seconds)
        return
    roots = arguments.paths or [arguments.examples, OWN_MODELS]
    models = [(root, path) for root in roots for path in _models(root)]
    tally: Counter[Verdict] = Counter()
    failed = False
    for root, path in models:
        try:
            verdict, text = _try(path, arguments)
        except Exception as error:  # such as an unreadable file, which must not stop the rest
            verdict, text = Verdict.BROKEN, f"the comparison itself: {error!r}"
        tally[verdict] += 1
        failed |= verdict in (Verdict.DIFFER, Verdict.BROKEN)
        failed |= verdict is Verdict.REFUSED and "not supported" not in text
        failed |= verdict is Verdict.DYNARE_FAILS and root == OWN_MODELS
        name = path if path == root else path.relative_to(root)
        print(f"{verdict:16}{name!s:44} {text}", flush=True)
    print(f"\n{len(models)} files. " + ", ".join(f"{v}: {tally[v]}" for v in Verdict if tally[v]))
    raise SystemExit(failed)


if __name__ == "__main__":
    main()
