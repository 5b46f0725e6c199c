"""Scan book covers so that gilt lettering comes out whole, and catalogue them.

docs/python-api.md lists the public API. Everything else may change.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from rig import errors, processing

if TYPE_CHECKING:
    from rig.batch.process import process
    from rig.exporting.export import export
    from rig.reading.picture_reading import read
    from rig.record import Record
    from rig.scanning.scan import scan
    from rig.storage.settings import load_settings

__all__ = ["Record", "errors", "export", "load_settings", "process", "processing", "read", "scan"]

# Imported on first use, so that `rig --help` does not wait for Numba and OpenCV.
_HOMES = {
    "Record": "rig.record",
    "export": "rig.exporting.export",
    "load_settings": "rig.storage.settings",
    "process": "rig.batch.process",
    "read": "rig.reading.picture_reading",
    "scan": "rig.scanning.scan",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'rig' has no attribute {name!r}")
    return getattr(import_module(_HOMES[name]), name)


def __dir__() -> list[str]:
    return __all__
