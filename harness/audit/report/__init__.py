"""An audit as text, figures and a page."""
