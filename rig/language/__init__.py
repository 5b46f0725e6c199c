"""Word frequencies, cue words and scripts."""
