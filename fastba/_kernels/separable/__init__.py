"""Objectives that are one gain for each chain: the knapsack, its fast paths, enumeration and rev-MMSQE."""
