"""Takes the turning, tilting and nearing of a hand-held camera out of its pictures, as if it had been on a stage."""
