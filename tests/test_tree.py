import copy
import pickle

import numpy as np
import pytest

from scipy_dyadic import DyadicFactor, DyadicTree, gallery


def test_a_tree_deeper_than_the_recursion_limit():
    tree = DyadicTree([0])
    for row in range(1, 10_001, 2):
        tree = DyadicTree([row], tree, DyadicTree([row + 1]))
    for clone in (pickle.loads(pickle.dumps(tree)), copy.deepcopy(tree)):
        assert clone.height == 5001
        assert np.array_equal(clone.perm, np.arange(10_001))
    F = DyadicFactor(gallery.band(10_001, 0), ordering=tree)
    assert F.nnz == 10_001


def test_a_tree_is_checked_and_fixed():
    with pytest.raises(TypeError, match="both"):
        DyadicTree([0], DyadicTree([1]))
    tree = DyadicTree([0, 1])
    with pytest.raises(AttributeError):
        tree.left = tree
    with pytest.raises(ValueError, match="read-only"):
        tree.rows[0] = 1
