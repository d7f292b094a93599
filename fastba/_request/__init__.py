"""What a user asks for: the table of options, the checked request, and the baselines to set beside its answer."""
