"""Yang and Ozawa's steps: the achromatic split, levels, tracks, motion and OR images."""
