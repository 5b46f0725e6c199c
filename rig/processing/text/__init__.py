"""Finding where the text is."""
