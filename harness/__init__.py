"""CPUE standardization in Python, proven against R."""
