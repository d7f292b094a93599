"""Objectives that couple the chains: scoring, the relaxation, the tree, local search and the walks."""
