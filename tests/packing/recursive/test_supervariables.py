"""Compression, against rows that are grouped by their sets of neighbors."""

from collections import defaultdict

import numpy as np
import pytest
import scipy.sparse as sp
from hypothesis import given
from hypothesis import strategies as st
from support import patterns

from scipy_dyadic._input._matrix import as_pattern
from scipy_dyadic.packing.recursive._subgraph import SupervariableGraph


@pytest.mark.parametrize("grain", [None, 7])
@given(A=patterns(), seed=st.integers(0, 9))
def test_rows_with_equal_columns_make_one_vertex(force, grain, A, seed):
    force(grain=grain)
    rng, A = np.random.default_rng(seed), sp.csr_array(as_pattern(A).tocsc())
    copies = np.repeat(np.arange(A.shape[0]), rng.integers(1, 4, A.shape[0]))
    copies = rng.permutation(copies) if seed % 2 else copies
    pattern = as_pattern(A[copies][:, copies])
    apart = np.flatnonzero(rng.random(pattern.n) < 0.1).astype(np.int32)
    groups = defaultdict(list)
    for row in range(pattern.n):
        column = pattern.indices[pattern.indptr[row] : pattern.indptr[row + 1]]
        groups[row if row in apart else tuple(column)].append(row)
    graph = SupervariableGraph(pattern, apart, 3)
    found = [graph.rows_of(graph.vertices[[v]]).tolist() for v in graph.vertices]
    assert sorted(found) == sorted(groups.values())
