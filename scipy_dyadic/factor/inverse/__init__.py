"""A⁻¹ from the factor: whole, on the pattern of L, or at chosen entries.

Entries on the pattern of L come from selected inversion (_selected.py), in the time of a few
factorizations. A request for other entries goes by whichever of four methods is estimated to be the
quickest. Each is about twice as quick as the next best, or more, on the case beside it.

=========  =================================================  ===================================
Name       Method                                             Case
=========  =================================================  ===================================
paths      Sparse solves along paths of the elimination tree  A few entries
meeting    The same, up to the front where the paths meet;    Variances of interpolated values or
           the selected inverse stands in for the rest        local means, on a mesh
reordered  Order and factor A with the entries as explicit    Covariances of each site between
           zeros, and invert that selectively                 distant times, in a space-time model
dissected  Factor A by nested dissection, if its own tree is  Scattered pairs in a time series
           tall, and solve along the shorter paths
=========  =================================================  ===================================

The first two are in _request.py, and the others in _refactor.py. `FORCED.inverse` takes the names.

The dense inverse (_dense.py) goes by solves or by the paper's tree product, which is six times as
quick on a dyadic matrix. In selected inversion, a loop for plain columns halves a chain's time.
"""
