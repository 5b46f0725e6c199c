"""From a `driver` setting to the object that it names."""

import inspect
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from importlib.metadata import EntryPoint, entry_points
from typing import Any, Literal

from rig.errors import CameraError, RigError, SettingsError, StageError

Kind = Literal["stage", "camera"]


@contextmanager
def open_driver(kind: Kind, name: str, settings: Mapping[str, object], options: Mapping[str, object]) -> Iterator[Any]:
    """Its maker gets all the `options`, and those of the `settings` for which it has a parameter."""
    make = _find(kind, name)
    signature = inspect.signature(make)
    arguments = {key: value for key, value in settings.items() if key in signature.parameters and value is not None}
    arguments |= options
    try:
        signature.bind(**arguments)
    except TypeError as error:
        raise SettingsError(f"The {kind} driver {name} cannot be made: {error}.", f"Check [{kind}.options].") from error
    try:
        driver = make(**arguments)
    except RigError:
        raise
    except Exception as error:
        failure = StageError if kind == "stage" else CameraError
        raise failure(f"The {kind} driver {name} failed to open: {error!r}.", f"Check the {kind}.") from error
    try:
        yield driver
    finally:
        with suppress(Exception):  # whatever ended the work is the failure to report
            driver.close()


def _find(kind: Kind, name: str) -> Callable[..., Any]:
    group = f"gilt_rig.{kind}s"
    installed = entry_points(group=group)
    if ":" not in name and name not in installed.names:
        known = f"Installed: {', '.join(sorted(installed.names))}. " if installed else ""
        raise SettingsError(
            f"There is no {kind} driver {name!r}.", f'{known}Install its package, or name a class as "module:Class".'
        )
    try:
        make = (EntryPoint(name, name, group) if ":" in name else installed[name]).load()
    except Exception as error:
        raise SettingsError(
            f"The {kind} driver {name} cannot be loaded: {error!r}.", "Install it, or put its folder in PYTHONPATH."
        ) from error
    if not callable(make):
        raise SettingsError(f"The {kind} driver {name} is not a class or a function.", f"Check {kind}.driver.")
    return make


def require_methods(driver: object, kind: Kind, protocol: type) -> None:
    wanted = [name for name in vars(protocol) if not name.startswith("_")]
    if missing := [name for name in wanted if not callable(getattr(driver, name, None))]:
        raise SettingsError(
            f"{name_of(driver)} is no {kind} driver: it lacks {', '.join(f'{name}()' for name in missing)}.",
            "docs/adding-a-device.md lists what it needs.",
        )


def name_of(driver: object) -> str:
    return str(getattr(driver, "name", None) or type(driver).__name__)
