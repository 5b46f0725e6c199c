"""Stage firmware bytes to typed messages and back: no I/O and no clock."""
