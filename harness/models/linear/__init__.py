"""`lm`: a normal GLM with the identity link, and the printouts and tests of least squares."""
