"""What the commands show: results on standard output, progress and problems on standard error."""

import json
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Protocol

from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeRemainingColumn
from rich.table import Table
from rich.text import Text

if TYPE_CHECKING:
    from rig.record import Record


class Update(Protocol):
    def __call__(self, completed: float, total: float | None = None) -> None: ...


@contextmanager
def progress_bar(description: str, total: float | None) -> Iterator[Update]:
    """A bar that goes away when it is done, and never shows in a log file."""
    console = Console(stderr=True)
    columns = (
        TextColumn("{task.description}", markup=False),
        BarColumn(),
        MofNCompleteColumn(),
        TimeRemainingColumn(),
    )
    with Progress(*columns, console=console, transient=True, disable=not console.is_terminal) as progress:
        task = progress.add_task(description, total=total)
        yield lambda completed, total=None: progress.update(task, completed=completed, total=total)


def show_result(record: "Record", folder: Path, as_json: bool) -> None:
    """The record and where its files are: as a table, or as one line of JSON."""
    if as_json:
        print(json.dumps({"folder": str(folder), "record": json.loads(record.to_json())}), flush=True)
        return
    from rig.storage.corrections import CORRECTIONS

    table = Table.grid(padding=(0, 2))
    table.add_column(style="bold", no_wrap=True)
    table.add_column(overflow="fold")
    for label, text in _rows(record):
        table.add_row(label, Text(text))  # as Text, so that brackets on a cover are not taken for markup
    if (folder / CORRECTIONS).exists():
        table.add_row("Corrections", "This is the machine's reading. The console and exports lay people's over it.")
    table.add_row("Files", Text(str(folder)))
    console = Console(width=None if sys.stdout.isatty() else 200)
    with console.capture() as rendered:
        console.print(table)
    print("\n".join(line.rstrip() for line in rendered.get().splitlines()), end="\n\n", flush=True)


def _rows(record: "Record") -> Iterator[tuple[str, str]]:
    always = {"Title": record.title, "Authors": "; ".join(record.authors), "Publisher": record.publisher}
    yield from ((label, text or "(none found)") for label, text in always.items())
    where_printed = {
        "Subtitle": record.subtitle,
        "Series": record.series,
        "Volume": record.volume,
        "Place": record.place,
        "Year": record.year,
        "Barcodes": "; ".join(barcode.text for barcode in record.barcodes),
    }
    yield from ((label, text) for label, text in where_printed.items() if text)
    if record.candidates is not None:
        yield "Catalogue", f"{record.match.id}: {record.match.title}" if record.match else "(no match)"
    yield "Review", "\n".join(["needed", *record.review_reasons]) if record.needs_review else "not needed"
