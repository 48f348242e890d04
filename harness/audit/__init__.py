"""Checking whether a paper's printed numbers follow from each other."""
