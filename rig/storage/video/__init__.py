"""Decoding video files, and salvaging those that were cut short."""
