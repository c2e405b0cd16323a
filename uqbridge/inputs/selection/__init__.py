"""Target spectra, and the records that match them."""
