"""Symbolic analysis: from a pattern to its order, supernodes, panels and tasks. No value is read.

A *panel* is a supernode after relaxed amalgamation, and after wide ones have been split.

Start at _analysis.py. Packing emits the supernodes as it orders the rows. For any other order they
come from the elimination tree (_etree.pyx, panels/_row_subtrees.pyx), which is also the tests'
reference.

A *row* is always the caller's number for it, and a *position* is its place in one of three orders:

dyadic order, ``perm``
    Left, separator, right, at each node of the tree. It shows the dyadic form, and is for users
    and the tree product. Nothing is eliminated in it, and P is not triangular in it.
elimination order, ``elimination_order``
    Left, right, separator; or what the caller gave. It fixes P and R, which are triangular in it.
panel order, ``Layout.order`` and its inverse ``Layout.position``
    The elimination order, rearranged so that each panel's columns are consecutive, and small
    subtrees go level by level. Children still precede their parents, so the factor is the same.
    Values are stored, and kernels work, in it.

Every function here takes a `Pattern`, whose docstring lists what may be assumed of it.

These special cases are for speed alone. docs/contributing.md says how they are weighed.

=====================================  =======================  ===============================
Path                                   Case                     Without it, times as long
=====================================  =======================  ===============================
Indistinguishable rows are read once   Block matrices, dense    1.8 to 2.3, to analyze
Few rows are sorted with no bitmap     A band with a dense row  1.7 at 3e6 rows, and growing
Small subtrees go level by level       Road networks, maps      1.5 to 1.9, to solve
A light factor has the solve's tasks   Road networks, chains    1.1 to 1.4, to refactor
A diagonal needs no order of panels    Diagonal matrices        1.25, to analyze
Exact supernodes are merged first      Networks                 1.1, to refactor
Three rows are sorted with no loop     Chains, narrow bands     1.07, to analyze
One leaf is one stretch, and one task  A dozen rows             1.1 each, to analyze
=====================================  =======================  ===============================
"""
