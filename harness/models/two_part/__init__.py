"""Zero-inflated and hurdle models of counts, as pscl's `zeroinfl` and `hurdle` define them."""
