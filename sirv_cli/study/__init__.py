"""Studies: a config becomes a grid, the grid becomes tasks, and each task becomes a stored part."""
