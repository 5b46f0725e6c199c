"""The library's own catalogue: reading its files, and the index that is kept of them."""
