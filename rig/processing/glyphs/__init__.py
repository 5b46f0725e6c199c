"""Thinning, normalising, matching and restoring letters."""
