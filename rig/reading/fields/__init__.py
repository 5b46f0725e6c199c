"""Lines into title, author and imprint."""
