"""IIIF Presentation 3: a manifest and its pictures for each book, and a collection. Any web server can serve them."""

import json
import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, TypeAlias
from urllib.parse import quote

from rig.errors import InputError, SettingsError
from rig.exporting.book import ExportedBook
from rig.exporting.formats.writer import AddBook, ExportJob, folder_for
from rig.exporting.lines import PlacedLine, placed_lines
from rig.review.book import wording
from rig.storage.results import COVER, DARK, GILT, LIT, RESTORED

_Resource: TypeAlias = dict[str, Any]

_CONTEXT = {"@context": "http://iiif.io/api/presentation/3/context.json"}
_LOCAL_URL = "http://localhost:8000"
_LAYERS = {
    COVER: "Cover",
    DARK: "Out of the highlight",
    LIT: "In the highlight",
    GILT: "Gilt",
    RESTORED: "Restored strokes",
}


def checked_base_url(url: str) -> str:
    if not re.fullmatch(r"https?://[^\s/?#@]+(?:/[^?#]*)?", url := url.strip()):
        raise SettingsError(
            f"{url!r} cannot be the base URL.",
            "Give the address at which the folder will be served, as in https://example.org/covers.",
        )
    return quote(url.rstrip("/"), safe=":/%[]~+,=@", errors="replace")


@contextmanager
def iiif_writer(job: ExportJob) -> Iterator[AddBook]:
    base = job.base_url or _LOCAL_URL
    if not job.base_url:
        job.report.notes.append(f"With no base URL given, the manifests work only when served at {_LOCAL_URL}/.")
    job.path.mkdir()
    collection = {**_CONTEXT, "id": f"{base}/collection.json", "type": "Collection", "label": {"en": ["Book covers"]}}
    with (job.path / "collection.json").open("w", encoding="utf-8") as file:

        def add(book: ExportedBook) -> None:
            with folder_for(book, job.path) as folder:
                manifest = _write_book(book, folder, f"{base}/{quote(folder.name)}")
            listed = {key: manifest[key] for key in ("id", "type", "label")}
            file.write(("," if job.report.count else "") + "\n" + json.dumps(listed, ensure_ascii=False))

        file.write(json.dumps(collection).removesuffix("}") + ', "items": [')
        yield add
        file.write("\n]}\n")


def _write_book(book: ExportedBook, folder: Path, url: str) -> _Resource:
    sizes = {}
    for name in _LAYERS:
        if name in (COVER, GILT) or book.file(name).exists():
            picture = book.picture(name)
            (picture.convert("L") if name in (GILT, RESTORED) else picture).save(folder / name)
            sizes[name] = picture.size
    if len(set(sizes.values())) > 1:
        raise InputError(f"The pictures in {book.item.folder} differ in size.", "Process the book again.")
    manifest = {
        **_CONTEXT,
        "id": f"{url}/manifest.json",
        "type": "Manifest",
        "label": {"none": [book.record.title or book.identifier]},
        "summary": {"en": [f"{book.derivation} {book.standing}"]},
        "metadata": _metadata(book),
        "items": [_canvas(book, url, list(sizes), sizes[COVER])],
    }
    (folder / "manifest.json").write_text(json.dumps(manifest, ensure_ascii=False, indent=2) + "\n", encoding="utf-8")
    return manifest


def _metadata(book: ExportedBook) -> list[_Resource]:
    values = {name.replace("_", " ").capitalize(): texts for name, texts in wording(book.record).items()}
    values |= {
        "ISBN": book.codes("isbn"),
        "Identifier": [book.identifier],
        "Catalogue number": [book.catalogue_number] if book.catalogue_number else [],
    }
    return [
        {"label": {"en": [label]}, "value": {"none": list(map(_never_html, texts))}}
        for label, texts in values.items()
        if texts
    ]


def _never_html(text: str) -> str:
    """Viewers take a value that starts with < and ends with > for HTML."""
    return f"{text} " if text.startswith("<") and text.endswith(">") else text


def _canvas(book: ExportedBook, url: str, layers: list[str], size: tuple[int, int]) -> _Resource:
    canvas, extent = f"{url}/canvas", {"width": size[0], "height": size[1]}
    pictures = [
        {"id": f"{url}/{name}", "type": "Image", "format": "image/png", "label": {"en": [_LAYERS[name]]}, **extent}
        for name in layers
    ]
    painting = _annotation(f"{canvas}/layers/1", "painting", {"type": "Choice", "items": pictures}, canvas)
    texts = [_text(line, canvas, number) for number, line in enumerate(placed_lines(book, size), start=1)]
    return {
        "id": canvas,
        "type": "Canvas",
        "label": {"en": ["Cover"]},
        **extent,
        "items": [{"id": f"{canvas}/layers", "type": "AnnotationPage", "items": [painting]}],
        **({"annotations": [{"id": f"{canvas}/text", "type": "AnnotationPage", "items": texts}]} if texts else {}),
    }


def _text(line: PlacedLine, canvas: str, number: int) -> _Resource:
    body = {"type": "TextualBody", "format": "text/plain", "value": line.text}
    target = f"{canvas}#xywh={','.join(map(str, line.box))}" if line.box else canvas
    return _annotation(f"{canvas}/text/{number}", "supplementing", body, target)


def _annotation(url: str, motivation: str, body: _Resource, target: str) -> _Resource:
    return {"id": url, "type": "Annotation", "motivation": motivation, "body": body, "target": target}
