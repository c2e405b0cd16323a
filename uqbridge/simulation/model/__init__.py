"""What a model is, how a user's files and scripts become one, and how it is checked."""
