"""From a sequence of frames to one upright cover."""
