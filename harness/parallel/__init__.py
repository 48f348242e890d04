"""Running numbered batches of work on several processes or machines, and resuming them."""
