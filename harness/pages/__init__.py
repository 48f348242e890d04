"""Pages, figures and tables of any result, and their rendering. Knows no kind of result."""
