"""One module for each saved table. Each has `experiment(size)`, for "full", "quick" or "tiny"."""
