"""Plans and runs the kernels for objectives that are one gain for each chain."""
