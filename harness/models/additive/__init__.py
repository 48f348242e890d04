"""Generalized additive models: mgcv's `gam` and `bam`."""
