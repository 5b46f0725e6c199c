"""Writing, renaming and listing files safely, on any system."""
