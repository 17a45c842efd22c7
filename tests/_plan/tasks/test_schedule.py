import numpy as np
import pytest
from hypothesis import given
from support import (
    matrices,
    random_values,
)

from scipy_dyadic import analyze, gallery


@given(A=matrices())
def test_results_do_not_depend_on_how_many_threads_take_the_tasks(layout, A):
    plan, b = analyze(A, leaf_size=4), random_values((A.shape[0], 35), A.dtype)
    one, several = (plan.factor(A, workers=workers) for workers in (1, 4))
    assert np.array_equal(one.solve(b), several.solve(b))
    assert np.array_equal(one.inv_diagonal(), several.inv_diagonal())


def test_a_large_factor_is_shared_out_in_small_tasks():
    symbolic = analyze(gallery.grid(25, 25, 25))._symbolic
    shares = np.diff(symbolic.schedule.done)
    assert shares.sum() == pytest.approx(1)
    assert 0 < shares.min() <= shares.max() < 0.25
    assert symbolic.routes.count > 4
