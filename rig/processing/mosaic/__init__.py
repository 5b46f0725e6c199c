"""The camera's path, and the plane on which frames are laid out."""
