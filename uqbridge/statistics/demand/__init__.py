"""Demand models: how a response grows with intensity, and the methods that rest on them."""
