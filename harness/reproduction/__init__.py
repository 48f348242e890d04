"""Reproducing the bundled papers."""
