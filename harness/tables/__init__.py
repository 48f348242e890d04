"""Reading the tables that users bring."""

from harness.tables.typed import read_table

__all__ = ["read_table"]
