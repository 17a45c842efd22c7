import pytest

from scipy_dyadic import gallery
from scipy_dyadic.graph import graph_view
from scipy_dyadic.packing import dissect, find_separator


@pytest.mark.parametrize(("shape", "most"), [((100, 100), 115), ((16, 16, 16), 230)])
@pytest.mark.parametrize("shuffle", [False, True])
@pytest.mark.parametrize("seed", range(3))
def test_top_separators_of_grids(shape, most, shuffle, seed):
    A = gallery.shuffled(gallery.grid(*shape), rng=seed) if shuffle else gallery.grid(*shape)
    tree = dissect(A, rng=seed)
    for left, separator, right in (
        find_separator(graph_view(A), rng=seed),
        (tree.left.perm, tree.rows, tree.right.perm),
    ):
        assert len(separator) <= most
        assert max(len(left), len(right)) <= 0.65 * A.shape[0]
        assert A[left][:, right].nnz == 0
