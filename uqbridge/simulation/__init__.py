"""From a model and ground motions to responses."""
