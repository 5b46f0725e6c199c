"""`rig glyph`, its pictures and its training."""
