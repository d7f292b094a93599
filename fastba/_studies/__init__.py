"""Experiments built on the allocator: sweeps, link simulation, figures and complexity."""
