"""Exporting one result, or every book in a folder."""

import os
from collections.abc import Callable, Iterator
from pathlib import Path

from rig.disk.litter import files_under
from rig.errors import InputError, SettingsError
from rig.exporting import FormatName
from rig.exporting.book import ExportedBook, Reason, UnfitError
from rig.exporting.destination import publish, require_vacant, workshop, zipped
from rig.exporting.formats.iiif import checked_base_url
from rig.exporting.formats.table import FORMATS
from rig.exporting.formats.writer import AddBook, ExportJob
from rig.exporting.report import Exported, LeftOut
from rig.review.shelf import BookSummary, Shelf, summarise

_TELLING_SUFFIXES = {".csv", ".json", ".mrc", ".pdf", ".tif", ".tiff", ".xls", ".xlsx", ".xml", ".zip"}
_NOT_READY: dict[Reason, str] = {
    "review": "It still needs review.",
    "interrupted": "Its scan is not finished.",
    "replaced": "It was scanned again.",
}


def export(
    folder: Path | str,
    format: FormatName,
    out: Path | str,
    *,
    include_unreviewed: bool = False,
    base_url: str | None = None,
    on_progress: Callable[[int, int], None] = lambda done, total: None,
) -> Exported:
    """Write the result in `folder`, or all those in its subfolders, to `out`, with people's corrections.

    A book that cannot go in is named in the answer, and does not stop the others. If none can, nothing is written.
    """
    if format not in FORMATS:
        raise SettingsError(f"There is no format {format!r}.", f"Use one of {', '.join(FORMATS)}.")
    if base_url and format != "iiif":
        raise SettingsError(f"The format {format} has no use for a base URL.", "Leave out --base-url.")
    folder, out, kind = _existing_folder(Path(folder)), Path(out), FORMATS[format]
    base_url = checked_base_url(base_url) if base_url else None
    only_book = summarise(folder)
    is_lone_file = bool(only_book) and out.suffix.lower() in kind.lone_suffixes
    is_zip = kind.suffix == ".zip" or (kind.is_folder and out.suffix.lower() == ".zip")
    require_vacant(out, is_folder=kind.is_folder and not (is_lone_file or is_zip))
    report = Exported(format)
    if not is_lone_file and out.suffix.lower() in _TELLING_SUFFIXES - {".zip" if is_zip else kind.suffix}:
        report.notes.append(f"Despite its name, {out.name} is a {kind.suffix + ' file' if kind.suffix else 'folder'}.")
    with workshop(out) as place:
        draft = place / "draft"
        with kind.writer(ExportJob(draft, report, base_url)) as add:
            for path, entry in [(folder, only_book)] if only_book else _shelved(folder, on_progress):
                _offer(path, entry, add, report, include_unreviewed)
        if not (report.count or report.left_out):
            raise InputError(f"There are no results in {folder}.", "Name a result folder, or the folder that has them.")
        if report.count:
            if is_zip:
                draft = zipped(draft, inside=out.stem if format == "bagit" else "")  # as BagIt asks
            publish(files_under(draft)[0] if is_lone_file else draft, out)
            report.path = out
    return report


def _existing_folder(folder: Path) -> Path:
    if not os.path.isdir(folder):  # noqa: PTH112 (it never raises)
        raise InputError(f"There is no folder {folder}.", "Name a result folder, or the folder that has them.")
    return folder.resolve()


def _shelved(folder: Path, on_progress: Callable[[int, int], None]) -> Iterator[tuple[Path, BookSummary]]:
    shelf = Shelf(folder)
    names = shelf.names()
    for done, entry in enumerate(shelf.walk(names), start=1):
        if entry:
            yield folder / entry.name, entry
        on_progress(done, len(names))


def _offer(folder: Path, entry: BookSummary, add: AddBook, report: Exported, include_unreviewed: bool) -> None:
    def leave_out(reason: Reason, why: str | None = None) -> None:
        report.left_out.append(LeftOut(entry.name, reason, why or _NOT_READY[reason]))

    if entry.status in ("interrupted", "replaced", "damaged"):
        return leave_out(entry.status, entry.problem if entry.status == "damaged" else None)
    if folder.is_symlink():
        return leave_out("unfit", "It is a link. Export the folder that it leads to.")
    try:
        book = ExportedBook.open(folder)
        if book.record.needs_review and not include_unreviewed:
            return leave_out("review")
        add(book)
    except InputError as error:
        return leave_out(error.reason if isinstance(error, UnfitError) else "damaged", str(error))
    report.count += 1
    return None
