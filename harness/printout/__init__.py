"""R's printed summaries and tables: writing them and reading them."""
