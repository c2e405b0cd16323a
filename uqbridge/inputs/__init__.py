"""What a study starts from: variables, ground motions, hazard, intensity measures and capacities."""
