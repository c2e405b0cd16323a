"""California box girders after Zheng et al. (2025), in kip, inch and s."""
