"""The model contract, section analysis and the built-in bridges."""
