"""The routes that list, show and correct books."""

from collections import Counter
from contextlib import suppress
from typing import Annotated, Any, Literal, get_args

from fastapi import APIRouter, Query, Response
from fastapi.responses import FileResponse
from pydantic import BaseModel

from rig.console.pictures import jpeg_response, thumbnail
from rig.console.station.station import Station
from rig.language.folding import folded
from rig.review.book import Book
from rig.review.shelf import BookSummary, NoSuchBookError, Shelf, Status, books_an_hour
from rig.storage.corrections import Change
from rig.storage.media.images import read_image
from rig.storage.results import COVER
from rig.storage.scan_folder import barcode_of
from rig.storage.views import VIEWS, read_view, read_view_index

Layer = Literal["cover", "dark", "lit", "gilt", "restored"]
_STATUSES = get_args(Status)


class Undo(BaseModel):
    version: str


class Edit(Undo):
    change: Change


def book_routes(shelf: Shelf, station: Station) -> APIRouter:
    routes = APIRouter(prefix="/api")

    @routes.get("/books")
    def books(
        search: str = "",
        status: Annotated[list[Status] | None, Query()] = None,
        order: Literal["newest", "doubtful"] = "newest",
        offset: Annotated[int, Query(ge=0)] = 0,
        limit: Annotated[int, Query(ge=0, le=500)] = 60,
    ) -> dict[str, Any]:
        in_hand = {*station.being_read, station.item if station.activity == "scanning" else None}
        entries = [entry for entry in shelf.entries() if entry.name not in in_hand]
        words = folded(search).split()
        found = [
            entry
            for entry in entries
            if entry.status in (status or _STATUSES) and all(word in entry.search_text for word in words)
        ]
        if order == "doubtful":
            found.sort(key=lambda entry: (_STATUSES.index(entry.status), entry.confidence * (entry.status == "review")))
        return {
            "books": [_listed(entry) for entry in found[offset : offset + limit]],
            "found": len(found),
            "counts": dict.fromkeys(_STATUSES, 0) | Counter(entry.status for entry in entries),
            "books_an_hour": books_an_hour(entries),
        }

    @routes.get("/books/{name}")
    def book(name: str) -> dict[str, Any]:
        return _shown(shelf, shelf.item(name))

    @routes.post("/books/{name}/change")
    def change(name: str, body: Edit) -> dict[str, Any]:
        return _shown(shelf, shelf.item(name).corrected(body.version, body.change))

    @routes.post("/books/{name}/undo")
    def undo(name: str, body: Undo) -> dict[str, Any]:
        return _shown(shelf, shelf.item(name).undone(body.version))

    @routes.get("/books/{name}/thumbnail.jpg")
    def small_cover(name: str) -> Response:
        return jpeg_response(thumbnail(read_image(shelf.path(name, COVER))), {"Cache-Control": "private, max-age=600"})

    @routes.get("/books/{name}/{layer}.png")
    def picture(name: str, layer: Layer) -> Response:
        return FileResponse(shelf.path(name, f"{layer}.png"))

    @routes.get("/books/{name}/views/{number}.jpg")
    def view(name: str, number: int) -> Response:
        jpeg = read_view(shelf.path(name, VIEWS), number)
        return Response(jpeg, media_type="image/jpeg", headers={"Cache-Control": "private, max-age=600"})

    return routes


def _listed(entry: BookSummary) -> dict[str, Any]:
    keys = ("name", "barcode", "status", "time", "title", "authors", "problem")
    return {key: getattr(entry, key) for key in keys}


def _shown(shelf: Shelf, item: Book) -> dict[str, Any]:
    name, layers, views = item.folder.name, [], None
    for layer in get_args(Layer):
        with suppress(NoSuchBookError):
            shelf.path(name, f"{layer}.png")
            layers.append(layer)
    with suppress(NoSuchBookError):
        views = read_view_index(shelf.path(name, VIEWS))
    return {
        "name": name,
        "barcode": barcode_of(name),
        "version": item.version,
        "status": item.status,
        "record": item.record,
        "reading": item.reading,
        "sources": item.sources,
        "can_undo": bool(item.corrections.steps),
        "layers": layers,
        "views": views,
    }
