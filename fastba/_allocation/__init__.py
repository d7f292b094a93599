"""The layer that checks input, picks a kernel and packs the result."""
