"""The report of a study: a file for each of its sections."""
