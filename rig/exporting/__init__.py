"""Results, as people corrected them, in the formats that library systems take in."""

from typing import Literal, TypeAlias

FormatName: TypeAlias = Literal["marc", "marcxml", "mods", "dc", "csv", "alto", "tiff", "iiif", "koha-covers", "bagit"]
