import itertools

import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from support import (
    filled_pattern,
    patterns,
)

from scipy_dyadic import analyze


@given(A=patterns(), leaf_size=st.sampled_from([None, 4]))
def test_a_panel_lists_just_the_rows_that_its_columns_fill(layout, A, leaf_size):
    L = analyze(A, leaf_size=leaf_size)._symbolic.layout
    filled = filled_pattern(A, L.order)
    for s, (start, stop) in enumerate(itertools.pairwise(L.first)):
        below = stop + np.flatnonzero(filled[stop:, start:stop].any(axis=1))
        assert L.rows[L.row_start[s] : L.row_start[s + 1]].tolist() == below.tolist()
        trapezoid = np.tri(stop - start + len(below), stop - start)
        assert L.offset[s + 1] - L.offset[s] == trapezoid.sum()
