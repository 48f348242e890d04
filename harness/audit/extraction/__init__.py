"""Finding the tables that an author typed into a document, with their digits as printed."""
