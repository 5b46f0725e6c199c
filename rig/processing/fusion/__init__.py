"""From key frames and their geometry to one picture."""
