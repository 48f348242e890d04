"""Simulated tables, and the documents that they are typeset in."""
