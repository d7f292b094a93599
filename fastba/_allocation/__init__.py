"""The public functions, each a few lines, and the one path from a request to its result."""
