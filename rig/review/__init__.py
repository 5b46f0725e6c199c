"""Results with people's corrections."""
