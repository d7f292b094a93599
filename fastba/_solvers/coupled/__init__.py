"""Plans and runs the kernels for objectives that couple the chains. `stages` says in what order."""
