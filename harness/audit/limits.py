"""How much an audit takes on. Past these sizes it refuses at once."""

MOST_LINES = 100_000
MOST_PAGES = 1_000
MOST_ROWS = 1_000
MOST_COLUMNS = 100
TEXT_BYTES = 10_000_000
TABLE_BYTES = 5_000_000
PDF_BYTES = 100_000_000
