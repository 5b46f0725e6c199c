"""The routes that export books."""

import json
from pathlib import Path
from tempfile import TemporaryDirectory
from urllib.parse import quote

from fastapi import APIRouter, Response
from fastapi.responses import FileResponse
from starlette.background import BackgroundTask

from rig.disk.durable import explaining_write_errors
from rig.errors import InputError
from rig.exporting import FormatName
from rig.exporting.book import portable
from rig.exporting.export import export
from rig.exporting.formats.table import FORMATS
from rig.exporting.report import books
from rig.review.shelf import Shelf


def export_routes(shelf: Shelf) -> APIRouter:
    routes = APIRouter(prefix="/api")

    @routes.get("/formats")
    def formats() -> dict[FormatName, str]:
        return {name: kind.label for name, kind in FORMATS.items()}

    @routes.get("/export")
    def download(
        format: FormatName = "csv", book: str = "", include_unreviewed: bool = False, base_url: str = ""
    ) -> Response:
        kind = FORMATS[format]
        folder = shelf.path(book) if book else shelf.folder
        suffix = kind.suffix or (kind.lone_suffixes[0] if book and kind.lone_suffixes else ".zip")
        # Beside the books, because the system's own temporary folder may be too small for their frames.
        with explaining_write_errors(shelf.folder):
            scratch = TemporaryDirectory(prefix=".download-", dir=shelf.folder, ignore_cleanup_errors=True)
        try:
            out = Path(scratch.name, f"{portable(book or 'books')}-{format}{suffix}")
            report = export(folder, format, out, include_unreviewed=include_unreviewed, base_url=base_url)
            if not report.path:
                raise InputError("Nothing was exported.", " ".join(report.remarks()))
        except BaseException:
            scratch.cleanup()
            raise
        summary = " ".join([f"Exported {books(report.count)}.", *report.remarks()])
        headers = {
            "X-Left-Out": str(len(report.left_out)),
            "X-Report": quote(json.dumps({"file": out.name, "summary": summary}, ensure_ascii=False)),
        }
        return FileResponse(out, headers=headers, filename=out.name, background=BackgroundTask(scratch.cleanup))

    return routes
