"""Mixed models by the Laplace approximation: `glmmTMB`, `glmer` and `glmer.nb`."""
