"""Covers for Koha's "Upload local cover image", which takes them as a ZIP with `idlink.txt`."""

import re
from collections.abc import Iterator
from contextlib import contextmanager

from rig.exporting.book import ExportedBook, UnfitError
from rig.exporting.formats.writer import AddBook, ExportJob

_LARGEST_SIZE = (1600, 1600)  # twice what Koha keeps; more would only swell the upload
_JPEG_QUALITY = 90


@contextmanager
def koha_writer(job: ExportJob) -> Iterator[AddBook]:
    job.path.mkdir()
    with (job.path / "idlink.txt").open("wb") as links:

        def add(book: ExportedBook) -> None:
            number, picture = _biblionumber(book), book.picture()
            name = f"{number}-{job.report.count + 1}.jpg"  # several volumes may share a record
            picture.thumbnail(_LARGEST_SIZE)
            picture.save(job.path / name, quality=_JPEG_QUALITY)
            links.write(f"{number},{name}\n".encode())

        yield add
    if job.report.count:
        job.report.notes.append("Koha takes the catalogue's numbers for biblionumbers: check one before uploading.")


def _biblionumber(book: ExportedBook) -> str:
    number = book.catalogue_number
    if number and re.fullmatch(r"[0-9]{1,10}", number):
        return number
    cause = f"Its catalogue number {number} is no biblionumber." if number else "It has no catalogue number."
    raise UnfitError(cause, "Match it in a catalogue whose ids are Koha's biblionumbers.", "no-catalogue-number")
