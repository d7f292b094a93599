"""Searches that prove nothing, on exact rank-one updates: simulated annealing, and the greedy baseline."""
