"""A table that is held as codes behaves as its array does."""

import numpy as np
import pandas as pd
from hypothesis import given
from hypothesis import strategies as st

import certcb
from oracles.support.arrays import distinct_rows
from oracles.support.coded import Block, CodedBits, merged_rows, stacked, with_only


@given(st.integers(0, 10**6), st.lists(st.integers(1, 4), min_size=1, max_size=3))
def test_each_way_to_read_it_gives_what_the_array_gives(seed, widths):
    random = np.random.RandomState(seed)
    blocks = [Block(random.rand(width, 3) < 0.5, random.randint(3, size=9)) for width in widths]
    coded = CodedBits(blocks, 9)
    array = np.hstack([[[answers[code] for answers in block.table] for code in block.codes] for block in blocks])
    rows, features = random.randint(9, size=4), random.randint(sum(widths), size=3)
    kept = random.rand(sum(widths)) < 0.5
    for key in (3, -1, rows, slice(2, 7), array[:, 0], (slice(None), -1), (slice(None), features), (slice(None), kept)):
        assert np.array_equal(coded[key], array[key])
    assert np.array_equal(list(coded), array)
    assert np.array_equal(with_only(coded, kept), array & kept)
    assert np.array_equal(stacked([coded, ~array]), np.vstack([array, ~array]))
    for found, wanted in zip(merged_rows([coded, ~array]), distinct_rows(np.vstack([array, ~array])), strict=True):
        assert np.array_equal(found, wanted)


def test_hundreds_of_segments_each_get_their_own_best_action():
    shop = np.arange(9000) % 600
    frame = pd.DataFrame({"shop": [f"s{at}" for at in shop], "age": np.arange(9000) % 7, "best": shop % 11 % 3})
    found = certcb.solve(frame, label="best", policy="segments:shop")
    assert found.value == 0
    assert found.fitted.predict(frame) == list(frame.best.astype(str))
