"""Checks of whether an index is fit to go into an assessment."""
