"""Restoring a doubtful line, and reading it again."""
