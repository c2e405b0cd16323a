"""Whole procedures for one purpose each: design, bridge classes and inventories."""
