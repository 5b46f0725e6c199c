"""Frames in, result out, for a live scan and a batch alike."""
