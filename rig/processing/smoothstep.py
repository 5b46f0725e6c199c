"""A threshold with no edge, for decisions that must not show in a picture."""

from rig.arrays import Floats


def smoothstep(values: Floats, low: float, high: float) -> Floats:
    """From 0 at `low` to 1 at `high`, with no corner at either."""
    shares = ((values - low) / (high - low)).clip(0, 1)
    return shares * shares * (3 - 2 * shares)
