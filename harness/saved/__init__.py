"""A model that R fitted and saved, as a call and a table that can be fitted here."""
