"""Many inputs in one run: where each result goes, and which process or machine makes it."""
