"""The books in an output folder, as people review and correct them."""
