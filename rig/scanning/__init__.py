"""Joins hardware, processing, catalogue and storage into the product's jobs."""
