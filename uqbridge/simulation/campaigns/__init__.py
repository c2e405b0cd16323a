"""Which analyses to run, and running them."""
