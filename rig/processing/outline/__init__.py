"""Finding the book on its bed."""
