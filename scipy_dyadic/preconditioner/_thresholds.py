"""The thresholds by which an incomplete factorization picks its order and its kind."""

from __future__ import annotations

from typing import NamedTuple


class Thresholds(NamedTuple):
    """These affect speed, not correctness. Tests replace fields through `FORCED.incomplete`."""

    # The drop tolerance, where the caller gives none.
    tolerance: float = 5e-3
    # Below this tolerance so much fill is kept that a fill-reducing order repays its time.
    line_tolerance: float = 3e-4
    # Mean entries per row below which, as in road networks, a fill-reducing order leaves so little
    # fill that it is preferred to the band-like order of _line.py.
    sparsest: float = 4.5
    # The largest fraction of its subtree's rows in a separator of _line.py: each adds CG steps.
    separator_share: float = 0.03
    # The fewest rows in such a separator. A narrower band has almost no fill unless it is cut.
    narrowest_separator: float = 64
    # The largest sum of off-diagonal magnitudes, at a unit diagonal, in a strongly dominant row.
    dominance: float = 0.71
    # If hubs hold more than this fraction of the entries, the graph's diameter is small and MIC is
    # not tried.
    hub_share: float = 0.05
    # A smooth vector has at most this Rayleigh quotient, at a unit diagonal.
    smooth_energy: float = 0.04
    # The search for a smooth vector v gives up once a sweep keeps less than this fraction of
    # vᴴ diag(A) v.
    least_kept: float = 0.7
