"""Writing a first recipe: from a table, or from a paper's."""
