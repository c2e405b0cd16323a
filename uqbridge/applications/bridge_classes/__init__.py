"""Classes of California box girders: their bridges, records and fragilities (Zheng et al. 2025)."""
