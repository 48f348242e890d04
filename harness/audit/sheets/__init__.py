"""Tables that an author typed, read from CSV files and workbooks with their digits as printed."""
