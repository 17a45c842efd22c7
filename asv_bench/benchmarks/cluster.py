"""`DistributedFactor` on one-thread worker processes of this machine."""

import multiprocessing
import time

import numpy as np

from scipy_dyadic import DyadicFactor

from .common import MATRICES, cases, fastest


class Cluster:
    params = cases(2, 4)
    param_names = ("workers",)
    unit = "ratio"

    def setup(self, workers):
        try:
            from distributed import Client

            from scipy_dyadic.distributed import DistributedFactor
        except ImportError as error:
            raise NotImplementedError("Dask is not installed") from error
        multiprocessing.current_process().daemon = False  # asv's, which must start the workers
        self.client = Client(
            n_workers=workers,
            threads_per_worker=1,
            host="127.0.0.1",
            dashboard_address=None,
            scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
        )
        self.factor = lambda A: DistributedFactor(A, self.client)
        self.factor(MATRICES["grid 30²"]()).close()
        self.A = MATRICES["grid 1000²"]()
        self.b = np.ones(self.A.shape[0])

    def teardown(self, _):
        self.client.close()

    def track_first_over_local(self, _):
        local = fastest(lambda: DyadicFactor(self.A).solve(self.b), least=3)
        return fastest(lambda: self.factor(self.A).solve(self.b), least=3) / local

    def track_largest_share(self, _):
        with self.factor(self.A) as factor:
            factor.solve(self.b)
            time.sleep(1)  # for the workers to drop the vectors
            held = self.client.run(lambda dask_worker: dask_worker.state.nbytes).values()
        return max(held) / sum(held)
