"""Claims files: a paper's tables and printouts, and the relations that should hold among them."""
