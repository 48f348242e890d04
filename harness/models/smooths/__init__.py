"""Smooth terms as mgcv defines them: their bases, penalties and constraints."""
