"""The routes that watch and drive the rig."""

import asyncio
from dataclasses import asdict
from datetime import datetime
from typing import Annotated, Any, Literal

from fastapi import APIRouter, Response
from fastapi.responses import JSONResponse
from pydantic import BaseModel, ConfigDict, Field

from rig.console.pictures import jpeg_response
from rig.console.station.live_view import look
from rig.console.station.station import Station
from rig.errors import CameraError, InputError
from rig.review.shelf import Shelf
from rig.scanning.folders import folder_for
from rig.scanning.setup.calibrate import describe_calibration
from rig.storage.calibration import load_calibration

# Holding a key sends one step after another, so a page that goes away leaves at most this much to run.
LONGEST_JOG_MM = 10.0

_JogLength = Annotated[float, Field(ge=-LONGEST_JOG_MM, le=LONGEST_JOG_MM)]


class _Body(BaseModel):
    model_config = ConfigDict(extra="forbid", str_strip_whitespace=True)


class Jog(_Body):
    x: _JogLength = 0
    y: _JogLength = 0


class Home(_Body):
    here: bool = False


class Lamp(_Body):
    on: bool


class Scan(_Body):
    barcode: str = ""
    if_known: Literal["ask", "again", "resume"] = "ask"


def rig_routes(station: Station, shelf: Shelf) -> APIRouter:
    routes = APIRouter(prefix="/api")

    # On the event loop, so that it never waits for a worker thread.
    @routes.post("/stop", status_code=204)
    async def stop() -> None:
        station.stop()

    @routes.get("/state")
    async def state() -> dict[str, Any]:
        return _state(station)

    @routes.get("/calibration")
    def calibration() -> dict[str, str] | None:
        stored = load_calibration(station.connection.settings)
        return describe_calibration(stored) if stored else None

    @routes.post("/connect", status_code=202)
    async def connect() -> None:
        station.connect()

    @routes.post("/home", status_code=202)
    async def home(body: Home) -> None:
        station.home(here=body.here)

    @routes.post("/calibrate", status_code=202)
    async def calibrate() -> None:
        station.calibrate()

    @routes.post("/jog", status_code=204)
    async def jog(body: Jog) -> None:
        await asyncio.wrap_future(station.jog((body.x, body.y)))

    @routes.post("/lamp", status_code=204)
    async def lamp(body: Lamp) -> None:
        await asyncio.wrap_future(station.switch_lamp(body.on))

    # Also on the event loop, so that a Stop sent after it is never handled before it.
    @routes.post("/scan")
    async def scan(body: Scan) -> Response:
        return _start_scan(station, shelf, body)

    @routes.get("/camera.jpg")
    def camera(clipping: bool = False) -> Response:
        if (rig := station.connection.rig) is None:
            raise CameraError("The camera is not connected.", "Press Connect.")
        view = look(rig, mark_clipping=clipping)
        focus = "unknown" if view.blur is None else "sharp" if view.is_sharp else "soft"
        aids = {"X-Focus": focus, "X-Blur": f"{view.blur or 0:.2f}", "X-Clipped": f"{view.clipped:.4f}"}
        return jpeg_response(view.image, {**aids, "X-Exposure": "over" if view.is_overexposed else "good"})

    @routes.get("/mosaic.jpg")
    def mosaic() -> Response:
        picture = station.mosaic.picture()
        return Response(status_code=204) if picture is None else jpeg_response(picture)

    return routes


def _start_scan(station: Station, shelf: Shelf, body: Scan) -> Response:
    barcode = body.barcode or datetime.now().strftime("%Y%m%d-%H%M%S")
    folder_for(shelf.folder, barcode)  # refuses a name that could lead anywhere else
    station.require_idle()
    earlier, next_name = shelf.latest_scan(barcode)
    is_resumable = earlier is not None and earlier.status == "interrupted" and earlier.name not in station.being_read
    if earlier and body.if_known == "ask":
        words = {"cause": f"{barcode} has been scanned before.", "next_step": "Scan it again, or leave it."}
        known = {"name": earlier.name, "title": earlier.title, "resumable": is_resumable}
        return JSONResponse({**words, "known": known}, 409)
    if body.if_known == "resume" and not is_resumable:
        raise InputError(f"There is no interrupted scan of {barcode}.", "Scan it afresh.")
    folder = shelf.path(earlier.name) if earlier and body.if_known == "resume" else shelf.new_path(next_name)
    station.scan(folder, barcode, resume=body.if_known == "resume")
    return JSONResponse({"name": folder.name}, 202)


def _state(station: Station) -> dict[str, Any]:
    connection, progress, rig = station.connection, station.progress, station.connection.rig
    coverage = progress.coverage
    return {
        "activity": station.activity,
        "simulated": connection.settings.simulator.enabled,
        "connected": rig is not None,
        "position": rig and rig.stage.position,
        "homing_raises_z": rig is not None and rig.stage.machine.homing_may_move_z and connection.simulator is None,
        "reversed_axes": connection.settings.stage.reversed_axes,
        "lamp_on": None if connection.settings.stage.lamp == "none" else connection.is_lamp_held,
        "parts": {part: asdict(condition) for part, condition in connection.conditions().items()},
        "item": station.item,
        "progress": {
            "phase": progress.phase,
            "share_done": progress.share_done,
            "seconds_left": progress.seconds_left,
            "share_seen": float(coverage.seen.mean()) if coverage else 0.0,
        },
        "being_read": station.being_read,
        "events": [asdict(event) for event in station.events.copy()],
    }
