"""Serving the page and its routes."""

import mimetypes
import socket
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import uvicorn
from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from fastapi.responses import JSONResponse
from fastapi.staticfiles import StaticFiles

from rig.console.book_routes import book_routes
from rig.console.export_routes import export_routes
from rig.console.guard import Guard, is_loopback
from rig.console.rig_routes import rig_routes
from rig.console.station.station import BusyError, Station
from rig.errors import InputError, RigError, SettingsError, TravelError
from rig.review.book import ConflictError
from rig.review.shelf import NoSuchBookError, Shelf

# Windows takes these from its registry, where a script is often plain text, which a browser will not run.
_PAGE_TYPES = {".css": "text/css", ".html": "text/html", ".js": "text/javascript", ".svg": "image/svg+xml"}
# The first kind that fits. Any other failure is the rig's or the disk's.
_STATUS_CODES = {
    NoSuchBookError: 404,
    ConflictError: 409,
    BusyError: 409,
    InputError: 422,
    SettingsError: 422,
    TravelError: 422,
}
_CLOSING_TIME_LIMIT = 3


def make_app(station: Station, shelf: Shelf, guard: Guard) -> FastAPI:
    # FastAPI's own documentation pages load scripts from the internet.
    app = FastAPI(docs_url=None, redoc_url=None, openapi_url=None)
    app.middleware("http")(guard)
    app.add_exception_handler(RigError, _explain)
    app.add_exception_handler(RequestValidationError, _explain)
    app.include_router(rig_routes(station, shelf))
    app.include_router(book_routes(shelf, station))
    app.include_router(export_routes(shelf))
    for suffix, media_type in _PAGE_TYPES.items():
        mimetypes.add_type(media_type, suffix)
    app.mount("/", StaticFiles(directory=Path(__file__).with_name("static"), html=True))
    return app


@contextmanager
def serving(station: Station, out: Path, host: str, port: int, token: str | None) -> Iterator[int]:
    """Run the rig and the page, and give the port. However the block ends, the stage is stopped first.

    The server has a thread of its own, which leaves signals to the caller.
    """
    if not (token or is_loopback(host)):
        raise SettingsError(f"Listening on {host} needs a token.", "Give one, or listen on 127.0.0.1.")
    shelf = Shelf(out)
    config = uvicorn.Config(
        make_app(station, shelf, Guard(host, token)),
        log_level="warning",
        proxy_headers=False,
        timeout_graceful_shutdown=_CLOSING_TIME_LIMIT,
    )
    server = uvicorn.Server(config)
    with _listen(host, port) as listener, station:
        shelf.entries()  # read once while the rig connects, so that the page never waits for it
        thread = threading.Thread(target=server.run, args=([listener],), name="console", daemon=True)
        thread.start()
        try:
            yield listener.getsockname()[1]
        finally:
            station.refuse_work()
            server.should_exit = True
            thread.join(2 * _CLOSING_TIME_LIMIT)


def _listen(host: str, port: int) -> socket.socket:
    try:
        listener = socket.create_server((host, port), family=socket.AF_INET6 if ":" in host else socket.AF_INET)
    except OSError as error:
        raise SettingsError(
            f"The console cannot listen on {host}:{port}: {error.strerror}.",
            "Close the console that is already running, or give --listen another address.",
        ) from error
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)  # small replies must not wait for each other
    return listener


async def _explain(_request: Request, error: Exception) -> Response:
    if isinstance(error, RequestValidationError):
        problem = error.errors()[0]
        error = InputError(f"{'.'.join(map(str, problem['loc']))}: {problem['msg']}.", "Correct it and try again.")
    assert isinstance(error, RigError)
    status = next((code for kind, code in _STATUS_CODES.items() if isinstance(error, kind)), 503)
    return JSONResponse({"cause": error.cause, "next_step": error.next_step}, status)
