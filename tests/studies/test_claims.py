import math

import pytest

from estimation.studies.claims import combine, number, statement, tally, untested
from estimation.studies.conclusions import conclusion


def cell(published, ours, naive=0.0):
    return number("Table 1", "A cell", published, ours, 1.0, naive={"a guess": naive})


GOOD, BAD, EASY = cell(5, 5.5), cell(5, 7), cell(0.5, 0.6)
CHOSEN, UNTESTED = GOOD.chose("a reading"), untested("Table 1", "Another", 1.0, "no data")


@pytest.mark.parametrize(
    ("claim", "verdict"),
    [
        (GOOD, "reproduces"),
        (BAD, "differs"),
        (EASY, "uninformative"),
        (CHOSEN, "used to choose"),
        (cell(5, math.nan), "not tested"),
        (cell(0.4, -0.1, naive=9), "differs"),  # near enough, but of the opposite sign
        (cell(0.4, 0.5, naive=-0.1), "reproduces"),  # which holds for the naive answer too
        (cell(0.5, 3), "differs"),  # an easy criterion does not excuse a miss
        (cell(1.2, 1.3, naive=2.2), "uninformative"),  # on the edge, whatever the rounding
    ],
)
def test_the_verdict_on_a_number(claim, verdict):
    assert claim.verdict == verdict


def test_a_statement_puts_one_test_to_our_answer_and_to_every_naive_one():
    def verdict(ours, **naive):
        return statement("Figure 1", "It rises", lambda x: x > 0, ours, "", naive=naive).verdict

    assert verdict(1, flat=0) == "reproduces"
    assert verdict(1, flat=0, prior=2) == "uninformative"
    assert verdict(-1, flat=0) == "differs"
    with pytest.raises(ValueError, match="needs a naive answer"):
        verdict(1)


@pytest.mark.parametrize(
    ("cases", "verdict"),
    [
        ([GOOD, GOOD, BAD], "differs"),
        ([GOOD, EASY], "reproduces"),
        ([EASY, EASY], "uninformative"),
        ([GOOD, CHOSEN], "used to choose"),
        ([EASY, UNTESTED], "uninformative"),
        ([UNTESTED, UNTESTED], "not tested"),
    ],
)
def test_cases_of_one_statement_are_one_claim(cases, verdict):
    claim = combine("The table", cases)
    assert (claim.verdict, claim.cases) == (verdict, tuple(cases))


def test_the_tally_counts_only_informative_tests():
    claims = [GOOD, BAD, BAD, EASY, EASY, CHOSEN, UNTESTED]
    assert tally(claim.verdict for claim in claims) == (
        "1 of 3 claims reproduce; 2 more are uninformative; 1 more was used to choose a reading; "
        "1 more could not be tested."
    )


@pytest.mark.parametrize(
    ("claims", "verdict"),
    [
        ([GOOD, EASY], "holds"),
        ([GOOD, BAD], "holds in part"),
        ([GOOD, BAD, BAD], "does not hold"),
        ([BAD, EASY, CHOSEN], "does not hold"),
        ([EASY, CHOSEN], "our test cannot tell"),
        ([UNTESTED], "not tested"),
    ],
)
def test_a_conclusion_follows_from_the_claims_that_count(claims, verdict):
    assert conclusion("It is so.", claims, "").verdict == verdict
