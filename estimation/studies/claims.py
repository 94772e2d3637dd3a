"""A paper's numbers and statements, each with a verdict computed from ours.

Every criterion is also put to naive answers, such as zero or the prior mean. Meeting a criterion
that one of them meets too shows nothing, so it does not count as reproducing the paper.
"""

import math
from collections import Counter
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace
from typing import TypeVar

REPRODUCES, DIFFERS, UNTESTED = "reproduces", "differs", "not tested"
UNINFORMATIVE, CHOSEN = "uninformative", "used to choose"
_TIE = 1 + 1e-9  # so that rounding does not decide for a printed number on the very edge

Answer = TypeVar("Answer")


@dataclass(frozen=True)
class Claim:
    source: str
    claim: str
    published: float | str
    ours: float | str
    criterion: str
    passes: bool | None  # None if it could not be tested
    naive: str = ""  # the naive answers that were tried
    naive_passes: bool = False
    used_to_choose: str = ""  # the reading of the paper that this claim settled
    parts: tuple["Claim", ...] = ()

    @property
    def verdict(self) -> str:
        if self.passes is None:
            return UNTESTED
        if self.used_to_choose:
            return CHOSEN
        if not self.passes:  # a miss counts against us even if the criterion was easy
            return DIFFERS
        return UNINFORMATIVE if self.naive_passes else REPRODUCES

    @property
    def cases(self) -> tuple["Claim", ...]:
        return self.parts or (self,)

    def chose(self, reading: str) -> "Claim":
        """The same claim, marked as the evidence for that reading, and so no test of it."""
        return replace(self, used_to_choose=reading)


def is_within(distance: float, tolerance: float) -> bool:
    return bool(abs(distance) <= tolerance * _TIE)


def number(
    source: str,
    claim: str,
    published: float,
    ours: float,
    tolerance: float,
    basis: str = "",
    *,
    naive: Mapping[str, float],
) -> Claim:
    """`basis` says where the tolerance comes from. A value of the opposite sign never passes."""

    def is_close(value: float) -> bool:
        return is_within(value - published, tolerance) and bool(value * published >= 0)

    criterion = f"within {tolerance:.3g}" + (f" ({basis})" if basis else "")
    if 0 < abs(published) < tolerance:
        criterion += ", and not of the opposite sign"
    passes = None if math.isnan(ours - published) else is_close(ours)
    tried = "; ".join(f"{name} ({value:.3g})" for name, value in naive.items())
    is_easy = _any_passes(is_close, naive)
    return Claim(source, claim, float(published), float(ours), criterion, passes, tried, is_easy)


def statement(
    source: str,
    claim: str,
    test: Callable[[Answer], object],
    ours: Answer,
    evidence: str,
    *,
    naive: Mapping[str, Answer],
) -> Claim:
    """`test` is put to our answer and to each naive one."""
    holds = bool(test(ours))
    is_easy = _any_passes(test, naive)
    return Claim(
        source, claim, "true", str(holds).lower(), evidence, holds, "; ".join(naive), is_easy
    )


def untested(source: str, claim: str, published: float | str, reason: str) -> Claim:
    return Claim(source, claim, published, math.nan, reason, None)


def combine(claim: str, cases: Iterable[Claim]) -> Claim:
    """One claim from cases of one statement, or from statements on the same evidence.

    It passes only if every tested case does, and the naive answers are held to the same rule.
    """
    parts = tuple(cases)
    source = ", ".join(dict.fromkeys(case.source for case in parts))
    if len(parts) == 1:
        return parts[0]
    tested = [case for case in parts if case.passes is not None]
    if not tested:
        reasons = "; ".join(dict.fromkeys(case.criterion for case in parts))
        return replace(untested(source, claim, "true", reasons), parts=parts)
    passed = sum(bool(case.passes) for case in tested)
    holds = passed == len(tested)
    tried = (name.partition(" (")[0] for case in tested for name in case.naive.split("; "))
    return Claim(
        source,
        claim,
        published="true",
        ours=str(holds).lower(),
        criterion=f"every tested case must pass, and {passed} of {len(tested)} do",
        passes=holds,
        naive="; ".join(dict.fromkeys(tried)),
        naive_passes=all(case.naive_passes for case in tested),
        used_to_choose="; ".join(dict.fromkeys(filter(None, (c.used_to_choose for c in tested)))),
        parts=parts,
    )


def combine_by_name(cases: Iterable[tuple[str, Claim]]) -> dict[str, Claim]:
    """Each case comes with the name of the claim that it belongs to."""
    groups: dict[str, list[Claim]] = {}
    for name, case in cases:
        groups.setdefault(name, []).append(case)
    return {name: combine(name, group) for name, group in groups.items()}


def tally(verdicts: Iterable[str]) -> str:
    counts = Counter(verdicts)
    parts = [f"{counts[REPRODUCES]} of {counts[REPRODUCES] + counts[DIFFERS]} claims reproduce"]
    for verdict, of_one, of_many in [
        (UNINFORMATIVE, "is uninformative", "are uninformative"),
        (CHOSEN, "was used to choose a reading", "were used to choose a reading"),
        (UNTESTED, "could not be tested", "could not be tested"),
    ]:
        if count := counts[verdict]:
            parts.append(f"{count} more {of_one if count == 1 else of_many}")
    return "; ".join(parts) + "."


def _any_passes(test: Callable[[Answer], object], naive: Mapping[str, Answer]) -> bool:
    if not naive:
        raise ValueError("a criterion needs a naive answer")
    return any(test(answer) for answer in naive.values())
