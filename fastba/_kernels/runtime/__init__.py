"""What teaches or wraps Numba, and the small tools that every kernel shares."""
