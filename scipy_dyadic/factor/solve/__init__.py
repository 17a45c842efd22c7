"""Triangular solves and products with the factor, and what is built directly on them.

Start at _substitution.pyx. Several vectors, swept panel by panel, could serve for any solve. These
further paths are for speed alone. docs/contributing.md says how they are weighed.

=========================================  ============================  =========================
Path                                       Case                          Without it, times as long
=========================================  ============================  =========================
Several vectors are solved in the result   32, on a sparse factor        0.6 to 5: see below
One vector, by runs of equal panels        Any one right-hand side       2 to 5, as for two
A plain column's kernel for many vectors   Chains, power networks        2.1 to 2.5
Each thread takes whole rounds             128 vectors, small factors    1.3 to 2.2
A tall panel goes in steps                 Dense matrices                1.4 to 1.6
Whole components go both ways at once      Many small systems, uncached  1.15 to 1.5
BLAS, with neither AVX2 nor AVX-512        Solids, dense matrices        1.2 to 1.6
=========================================  ============================  =========================

A workspace beside the result is the quicker while its pages are in use from call to call. But
malloc or the system often takes those back in between.
"""
