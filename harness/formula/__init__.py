"""R expressions and formulas: text to syntax tree, model frame and design."""
