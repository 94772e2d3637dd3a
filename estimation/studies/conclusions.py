"""A paper's main conclusions, each judged by the claims that it rests on."""

from collections import Counter
from collections.abc import Iterable
from typing import NamedTuple

from estimation.studies.claims import DIFFERS, REPRODUCES, UNTESTED, Claim

HOLDS, IN_PART, FAILS = "holds", "holds in part", "does not hold"
UNDECIDED, NOT_TESTED = "our test cannot tell", "not tested"


class Conclusion(NamedTuple):
    conclusion: str
    verdict: str
    evidence: str


def conclusion(text: str, claims: Iterable[Claim], evidence: str) -> Conclusion:
    """Only claims that count in the tally bear on it. To hold in part, half must reproduce."""
    counts = Counter(claim.verdict for claim in claims)
    if counts[DIFFERS]:
        verdict = IN_PART if counts[REPRODUCES] >= counts[DIFFERS] else FAILS
    elif counts[REPRODUCES]:
        verdict = HOLDS
    else:
        verdict = NOT_TESTED if set(counts) <= {UNTESTED} else UNDECIDED
    return Conclusion(text, verdict, evidence)
