"""Which lines a cover has."""
