"""A saved fit against its refit. Each fitter has a module that lists what its object holds."""
