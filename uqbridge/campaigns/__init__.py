"""Which analyses to run, the workers that run them and the journal that keeps them."""
