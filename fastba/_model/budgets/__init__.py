"""Budgets of power or of bits, the groups that hardware imposes, and the size of B_set."""
