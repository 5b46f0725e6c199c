"""Stage firmware bytes to typed messages and back, with no I/O, no clock and only the standard library.

Feed what the port gives to a `LineSplitter`, and each of its lines to `grbl.parse` or `marlin.parse`. The same two
modules make what is sent. The names in `__all__`, here and in each module that it lists, are public.
"""

from firmware_protocol import grbl, grbl_codes, marlin
from firmware_protocol.lines import LineSplitter, Text

__all__ = ["LineSplitter", "Text", "grbl", "grbl_codes", "marlin"]
