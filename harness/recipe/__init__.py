"""The recipe format: a study as data. Its keys, its steps, and loading it."""
