"""The local search: simulated annealing on exact rank-one updates, for every coupled problem."""
