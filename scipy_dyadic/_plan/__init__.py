"""From a pattern to its order, elimination tree, panels and tasks. No value is read."""
