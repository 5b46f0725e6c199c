"""`rig console`."""

import re
import secrets
import socket
import time
from pathlib import Path
from typing import Annotated

import typer

from rig.cli.rig_options import CameraDevice, Columns, Port, SettingsFile, Simulate, notify, rig_settings, with_columns
from rig.errors import SettingsError

_SHORTEST_TOKEN = 12


def console(
    simulate: Simulate = False,
    out: Annotated[Path, typer.Option(help="Where result folders go, and are reviewed from.")] = Path("scans"),
    listen: Annotated[str, typer.Option(metavar="HOST:PORT", help="Where the page is served.")] = "127.0.0.1:8750",
    token: Annotated[
        str | None,
        typer.Option(
            envvar="RIG_CONSOLE_TOKEN", help="Needed to open the page. One is made up for a host that is not loopback."
        ),
    ] = None,
    catalogue: Annotated[Path | None, typer.Option(help="Match each book in this catalogue.")] = None,
    columns: Columns = None,
    port: Port = None,
    camera: CameraDevice = None,
    settings_file: SettingsFile = None,
) -> None:
    """Serve the operator's page: set up, scan, review and export."""
    host, listening_port = _parse_address(listen)
    if token is not None and not re.fullmatch(rf"[\w.~-]{{{_SHORTEST_TOKEN},}}", token, re.ASCII):
        raise SettingsError("That token will not do.", f"Use {_SHORTEST_TOKEN} or more letters, digits and dashes.")
    settings = with_columns(rig_settings(settings_file, port, camera, simulate), columns, catalogue)

    from rig.console.guard import is_loopback
    from rig.console.server import serving
    from rig.console.station.station import Station
    from rig.disk.durable import explaining_write_errors

    with explaining_write_errors(out):
        out.mkdir(parents=True, exist_ok=True)
    token = token or (None if is_loopback(host) else secrets.token_urlsafe(16))
    station = Station(settings, catalogue)
    for note in station.reader.catalogue_notes:
        notify(note)
    with serving(station, out, host, listening_port, token) as listening_port:
        typer.echo(_page_address(host, listening_port, token))
        notify("Open that address in a browser. Ctrl-C stops the stage and ends the console.")
        while True:
            time.sleep(3600)


def _parse_address(address: str) -> tuple[str, int]:
    found = re.fullmatch(r"(?:\[([0-9a-fA-F:]+)\]|([\w.-]+)):([0-9]{1,5})", address)
    if not found or int(found[3]) > 65535:
        raise SettingsError(f"{address!r} is not an address to listen on.", "Give HOST:PORT, as in 127.0.0.1:8750.")
    return found[1] or found[2], int(found[3])


def _page_address(host: str, port: int, token: str | None) -> str:
    name = socket.gethostname() if host in ("0.0.0.0", "::") else f"[{host}]" if ":" in host else host
    return f"http://{name}:{port}/" + (f"?token={token}" if token else "")
