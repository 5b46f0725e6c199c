"""Names, filing, dates and language, as catalogues have them."""
