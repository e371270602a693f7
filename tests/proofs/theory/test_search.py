from random import Random

import pytest
from hypothesis import find, settings, strategies

from proofs.theory.search import counterexample

LISTS = strategies.lists(strategies.integers(0, 9), max_size=4)


@pytest.mark.parametrize("total", [0, 7, 20])
def test_cases_that_were_drawn_before_give_what_a_new_search_does(total):
    def fails(case):
        return sum(case) >= total

    assert counterexample(LISTS, lambda case: sum(case) > 36, 100) is None
    assert counterexample(LISTS, fails, 100) == find(
        LISTS, fails, settings=settings(max_examples=100), random=Random(0)
    )
