"""Where analyses run and are kept: workers, the cluster and the journal."""
