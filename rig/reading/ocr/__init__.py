"""Detecting and reading one line."""
