"""Writing the text that R prints."""
