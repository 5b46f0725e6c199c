"""A cover in, its record out."""
