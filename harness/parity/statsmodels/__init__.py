"""Ports: fits that statsmodels made of an R call, and why their numbers differ from R's."""
