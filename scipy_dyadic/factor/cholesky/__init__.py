"""The numeric Cholesky factorization. Start at _left_looking.pyx.

Fronts and one kernel for their updates could factor any checked matrix. These further paths are for
speed alone. docs/contributing.md says how they are weighed.

=========================================  ============================  =========================
Path                                       Case                          Without it, times as long
=========================================  ============================  =========================
Plain columns, with no front               Chains, beams                 2.5
A small front is summed in one block       Bands                         1.6
Values are checked as they are read        Refactoring sparse factors    1.2 to 1.45
Scalar loops for a short column's update   2-D meshes, mixed models      1.2
A large update packs its operands          Solids, dense matrices        1.1
BLAS writes straight to consecutive rows   The same, with no AVX2        1.05
=========================================  ============================  =========================
"""
