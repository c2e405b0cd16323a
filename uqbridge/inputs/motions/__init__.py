"""Ground motions: reading, spectra, intensity measures and suites."""
