"""Linear mixed models with random intercepts, and the GLIMMIX method built on them."""
