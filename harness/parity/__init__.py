"""Comparison with R: the bridge, stored references, tolerances and verdicts."""
