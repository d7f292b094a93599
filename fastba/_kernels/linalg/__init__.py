"""Singular values and vectors, factorisations and series."""
