"""One node of the recursion: coarsen its graph, pack it on a line, cut, and refine."""
