"""Whole studies: recipes, running them, their results, differences and simulation."""
