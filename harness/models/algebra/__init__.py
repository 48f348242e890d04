"""Weighted least squares on a sparse design. Knows nothing of families."""
