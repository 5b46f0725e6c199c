"""The library's holdings: their index, and matching a record to them."""
