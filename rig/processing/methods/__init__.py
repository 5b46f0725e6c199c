"""The two ways from frames to a cover."""
