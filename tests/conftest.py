import os

import pytest
from hypothesis import HealthCheck, settings
from threadpoolctl import ThreadpoolController

from scipy_dyadic._dense import _kernels
from scipy_dyadic._runtime import _threads
from scipy_dyadic._switch import FORCED

os.environ["MPLBACKEND"] = "agg"

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=int(os.environ.get("SCIPY_DYADIC_EXAMPLES", "30")),
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")
LIBRARIES = ThreadpoolController()


@pytest.fixture(autouse=True)
def serial_references(request, monkeypatch):
    """BLAS's threads would only spin beside other tests. Ours stay as many as they would be."""
    if "_runtime" in request.path.parts:  # where those very limits are tested
        yield
    else:
        monkeypatch.setattr(_threads, "blas_limits", list)
        with LIBRARIES.limit(limits=1):
            yield


@pytest.fixture
def force(monkeypatch):
    """Sets fields of the switch in `scipy_dyadic._switch`, until the test ends."""

    def force(**paths):
        for name, path in paths.items():
            monkeypatch.setattr(FORCED, name, path)

    return force


# Settings that send small matrices down the paths that only some large ones take.
THREADED = {"threaded_cost": 0, "least_task_entries": 0, "window": 2e4}
LAYOUTS = {
    "default": {},
    "columns": {**THREADED, "least_task_entries": 250, "most_local_rows": 40, "plain_rows": 10**6},
    "narrow": {
        **THREADED,
        "heavy_cost": 0,
        "heavy_solve_cost": 0,
        "part_rows": 3,
        "step_rows": 4,
        "plain_rows": 0,
        "narrowest": 5,
        "widest": 9,
    },
    "padded": {**THREADED, "plain_rows": 0, "free_zeros": 300},
}


@pytest.fixture(params=LAYOUTS)
def layout(request, force):
    force(plan={**FORCED.plan, **LAYOUTS[request.param]})


@pytest.fixture(params=[*_kernels.INSTRUCTION_SETS, "blas"])
def kernels(request):
    if request.param == "blas":
        _kernels.force("portable", blas_volume=0)
    else:
        _kernels.force(request.param, blas_volume=float("inf"))
    yield
    _kernels.force()


@pytest.fixture
def cutting(force):
    """Send small patterns down the default path of large ones: cut in every way, and threaded."""
    packing = {
        "factorizations": 1e7,
        "min_cut_vertices": 3,
        "small_rows": 4,
        "short_separator": 1,
        "fewest_patches": 6,
        "strip_vertices": 16,
    }
    force(packing={**FORCED.packing, **packing}, plan={**FORCED.plan, "least_stretch_rows": 12})
