"""Every feature of the reader against Dynare's stored answers; see tests/dynare."""

import json

import pytest

from benchmarks.conformance import OWN_MODELS, TOLERANCE, differences


@pytest.mark.parametrize("path", sorted(OWN_MODELS.glob("*.mod")), ids=lambda path: path.stem)
def test_steady_state_responses_and_posterior(path):
    found = differences(path, json.loads(path.with_suffix(".json").read_text()))
    assert ("log posterior" in found) == ("estimation(" in path.read_text(encoding="latin-1"))
    assert max(found.values()) < TOLERANCE, found
