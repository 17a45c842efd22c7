"""The solver's packing: nested dissection with minimum fill in the leaves.

Start at _dissect.py. The public names are exported by `packing`.

One multilevel cut and minimum fill could order any graph. The table says what each further path is
for, and what its case would cost without it: in the time of a first solution, or in flops. Each
figure is from switching that one path off, on the machine of the race in docs/performance.md.

============================  ======================================  ==========================
Path                          Case                                    Without it
============================  ======================================  ==========================
One leaf, with no estimate    A dozen rows                            2.4 times the time
A band in its given order     Half-bandwidths of 6 to 100             2 to 4 times the time
Peeling                       Road networks, mixed models             1.9 to 2.6 times the time
A peeled chain in two halves  Beams                                   1.2 to 1.3 times the time
A band's cut, with no search  Shuffled bands, strips                  1.1 to 1.3 times the time
Separators sorted by contact  Solids                                  1.05 times a refactoring
Heavy-edge matching, with     Linear programs                         Twice the flops
light edges at hubs
Minimum fill beside a cut     Scale-free networks                     1.6 times the flops
The spectral cut; and dense   Crossed random effects                  1.5 times the flops, each
rows set aside
The cut through hubs          Linear programs                         1.3 times the flops
Maximum flow                  Irregular solids                        1.1 to 1.25 times the flops
A cheap test of any root;     Components; shuffled dyadic matrices    A tree that does not show
and centering its cut                                                 their structure
============================  ======================================  ==========================

Further seeds and further rules of minimum fill seldom pay, except with ``effort="thorough"``.
"""
