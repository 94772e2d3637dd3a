"""Dynare's answers for anyone's model file, which it runs in order up to its first estimation.

The answers have `draws` and `log_posterior` if that is reached; `steady_state` and `responses` if
the first command has a solution; `failure` if Dynare stops; `apart` if nothing can be compared.
"""

import hashlib
import json
import re
from pathlib import Path
from typing import Any

import numpy as np
from scipy.io import loadmat

from benchmarks import dynare, staging

PERIODS = 12
_MAY_SOLVE = re.compile(rb"stoch_simul|estimation|@#\s*include", re.IGNORECASE)
_NO_COMMAND = "it asks for no stochastic solution"
# With nostrict, a shock that no equation uses is dropped, as older versions let it pass.
_MAIN = """
% The stand-ins for Octave's root finders call the real ones by other names.
solvers = fullfile(__octave_config_info__('fcnfiledir'), 'optimization');
copyfile(fullfile(solvers, 'private'), '../private');
copyfile(fullfile(solvers, 'fzero.m'), '../peer_fzero.m');
copyfile(fullfile(solvers, 'fsolve.m'), '../peer_fsolve.m');
addpath(getenv('PEER_RECORDS'));
clear solvers
try
    dynare(getenv('PEER_MODEL'), 'noclearall', 'nolog', 'nograph', 'nointeractive', 'nostrict');
catch failure
    peer_record('failure', failure.message);
    exit(0);
end
peer_record('finished', true);
"""


def dynare_answers(path: Path, seconds: float) -> dict[str, Any]:
    """Run the file, and all the MATLAB code that it calls, in a copy of its folder."""
    if not _MAY_SOLVE.search(path.read_bytes()):
        return {"apart": _NO_COMMAND}
    with staging.copied(path) as copy:
        notes = staging.prepare_for_dynare(copy)
        outside = copy.parents[1]
        settings = {"PEER_MODEL": copy.name, "PEER_RECORDS": outside, "PEER_PERIODS": PERIODS}
        try:
            output = dynare.octave(copy.parent, _MAIN, seconds, settings)
        except TimeoutError:
            return {"failure": f"no answer in {seconds:g} s", "time_limit": seconds}
        records = {f.stem: loadmat(f, simplify_cells=True)["value"] for f in outside.glob("*.mat")}
    return _from_records(records, notes, output)


def cached_answers(path: Path, seconds: float, folder: Path) -> dict[str, Any]:
    """`dynare_answers`, kept under a digest of the model's folder and of the stand-ins."""
    digest = hashlib.sha256(path.name.encode())
    for model in (path, staging.STAND_INS / "any"):
        for file in staging.files_beside(model):
            digest.update(bytes(file.relative_to(model.parent)))
            digest.update(hashlib.sha256(file.read_bytes()).digest())
    store = folder / f"{path.stem}-{digest.hexdigest()[:16]}.json"
    if store.is_file():
        answers = json.loads(store.read_text())
        if answers.get("time_limit", seconds) >= seconds:
            return answers
    answers = dynare_answers(path, seconds)
    folder.mkdir(parents=True, exist_ok=True)
    store.write_text(json.dumps(answers) + "\n")
    return answers


def _from_records(records: dict[str, Any], notes: list[str], output: str) -> dict[str, Any]:
    answers: dict[str, Any] = {}
    if solution := records.get("solution"):
        answers["steady_state"] = _by_name(solution["variables"], solution["steady_state"])
        answers["responses"] = {k: v.tolist() for k, v in dict(solution["responses"]).items()}
    if posterior := records.get("posterior"):
        values = np.atleast_1d(posterior["values"])
        draws = np.reshape(posterior["draws"], (len(values), -1))
        answers["draws"] = [_by_name(posterior["names"], draw) for draw in draws]
        answers["log_posterior"] = values.tolist()
        if len(posterior["note"]):
            notes.append(posterior["note"])
        if posterior["simulated"]:
            answers["apart"] = "it simulates its own data"
    elif "apart" in records:
        answers["apart"] = records["apart"]
    elif "failure" in records or not records:
        # The preprocessor prints its reason, and Dynare raises only that it failed.
        printed = re.search(r"^ERROR: .*", output, re.MULTILINE)
        reason = printed[0] if printed else str(records.get("failure", output[-300:]))
        answers["failure"] = " ".join(reason.split())
    elif not solution:
        answers["apart"] = _NO_COMMAND
    elif "finished" in records:
        notes.append("its estimation command is never reached")
    return answers | ({"notes": notes} if notes else {})


def _by_name(names: Any, values: Any) -> dict[str, float]:
    numbers = np.atleast_1d(values).astype(float).tolist()
    return dict(zip(map(str, np.atleast_1d(names)), numbers, strict=True))
