"""Where each frame was taken, through what lens, and the shape of the cover under it."""
