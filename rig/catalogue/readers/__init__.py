"""Catalogues in CSV, Excel and MARC."""
