"""`glm` and `glm.nb`."""
