"""The index of a catalogue: built once, kept in the user's cache, and built again when the file changes."""

import hashlib
import json
import sqlite3
import sys
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import closing, contextmanager
from itertools import islice
from pathlib import Path

import numpy as np
import platformdirs
from filelock import FileLock

from rig.arrays import Floats
from rig.catalogue.entry import Entry, Remarks
from rig.catalogue.readers.files import read_entries
from rig.catalogue.trigrams import KEY_BITS, trigrams
from rig.disk.durable import cure_for
from rig.disk.patience import move
from rig.errors import InputError, OutputError
from rig.limits import MAX_ENTRIES

# Part of the file's name, so that no release ever opens another's index.
FORMAT_VERSION = 2
_BATCH = 50_000  # entries in memory at once
_INDEXED_LETTERS = 160  # of a title; no cover prints more
_LENGTH_POWER = 0.35  # below the cosine's 0.5, since a cover leaves out most of a long entry
_POSTING_BUDGET = 1_500_000  # the commonest trigrams cost most and say least, so a search stops here

_SCHEMA = """
    PRAGMA journal_mode = OFF;
    CREATE TABLE entries (row INTEGER PRIMARY KEY, id TEXT, title TEXT, author TEXT);
    CREATE TABLE codes (code TEXT, row INTEGER);
    CREATE TABLE postings (key INTEGER, rows BLOB);
    CREATE TABLE about (source TEXT, notes TEXT, counts BLOB, lengths BLOB);
"""


class CatalogueIndex:
    """Finds the entries that share most of their rarer trigrams with a text."""

    def __init__(self, catalogue: Path, columns: str | None = None) -> None:
        source = f"{_fingerprint(catalogue)} {columns}"
        name = hashlib.sha256(bytes(catalogue.resolve())).hexdigest()[:20]
        self._path = platformdirs.user_cache_path("gilt-rig") / f"catalogue-{name}.v{FORMAT_VERSION}.sqlite"
        if not self._load(source):
            with _sole_builder(self._path):
                if not self._load(source):  # another process may have built it meanwhile
                    _build(catalogue, columns, source, self._path)
                    self._load(source)

    def __len__(self) -> int:
        return len(self._scales)

    def search(self, text: str, count: int) -> list[Entry]:
        """Up to `count` entries, the most alike first."""
        keys = trigrams([text])[0]
        keys = keys[np.argsort(self._counts[keys])]
        is_affordable = np.cumsum(self._counts[keys]) <= max(_POSTING_BUDGET, self._counts[keys[:1]].sum())
        scores = np.zeros(len(self), np.float32)
        with self._open() as database:
            for key in keys[is_affordable & (self._counts[keys] > 0)].tolist():
                blobs = database.execute("SELECT rows FROM postings WHERE key = ?", (key,))
                rows = np.frombuffer(b"".join(blob for (blob,) in blobs), np.int32)
                scores[rows] += np.log1p(len(self) / len(rows))
            return [_entry(database, row) for row in _best(scores * self._scales, count)]

    def with_code(self, code: str) -> list[Entry]:
        """The entries that have this ISBN (13 digits) or item barcode."""
        with self._open() as database:
            rows = database.execute("SELECT DISTINCT row FROM codes WHERE code = ?", (code,)).fetchall()
            return [_entry(database, row) for (row,) in rows]

    @contextmanager
    def _open(self) -> Iterator[sqlite3.Connection]:
        """A connection for one search, so that any thread may search and no file stays open."""
        try:
            with closing(sqlite3.connect(f"{self._path.as_uri()}?mode=ro", uri=True)) as database:
                yield database
        except sqlite3.Error as error:
            raise InputError(
                f"The catalogue's index {self._path} cannot be read ({error}).",
                "Delete it if it is there and run the command again; it is then built anew.",
            ) from error

    def _load(self, source: str) -> bool:
        """Whether a sound index of this state of the file was there."""
        try:
            with self._open() as database:
                built_from, notes, counts, lengths = database.execute("SELECT * FROM about").fetchone()
        except InputError:
            return False
        self.notes: list[str] = json.loads(notes)
        self._counts = np.frombuffer(counts, np.int64)
        self._scales = np.maximum(np.frombuffer(lengths, np.int32), 1).astype(np.float32) ** -_LENGTH_POWER
        return built_from == source


def _fingerprint(catalogue: Path) -> str:
    if not catalogue.is_file():
        raise InputError(f"There is no catalogue file at {catalogue}.", "Name a CSV, xlsx, MARC 21 or MARCXML file.")
    state = catalogue.stat()
    return f"{state.st_size} {state.st_mtime_ns} {state.st_ctime_ns}"


def _best(scores: Floats, count: int) -> list[int]:
    rows = np.flatnonzero(scores > scores.max() / 4)
    return rows[np.argsort(-scores[rows], kind="stable")[:count]].tolist()


def _entry(database: sqlite3.Connection, row: int) -> Entry:
    return Entry(*database.execute("SELECT id, title, author FROM entries WHERE row = ?", (row,)).fetchone())


@contextmanager
def _sole_builder(target: Path) -> Iterator[None]:
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        with FileLock(target.with_suffix(".lock")):
            yield
    except (OSError, sqlite3.Error) as error:
        cure = cure_for(error) if isinstance(error, OSError) else "Check that its disk has room."
        elsewhere = " XDG_CACHE_HOME names another folder for it." if sys.platform == "linux" else ""
        raise OutputError(
            f"The catalogue's index cannot be written in {target.parent} ({error}).", cure + elsewhere
        ) from error


def _build(catalogue: Path, columns: str | None, source: str, target: Path) -> None:
    """Build beside the target and move into place, so that no other process sees half an index."""
    with tempfile.TemporaryDirectory(dir=target.parent, ignore_cleanup_errors=True) as folder:
        draft = Path(folder) / target.name
        with closing(sqlite3.connect(draft)) as database:
            _fill(database, catalogue, columns, source)
        move(draft, target)


def _fill(database: sqlite3.Connection, catalogue: Path, columns: str | None, source: str) -> None:
    database.executescript(_SCHEMA)
    remarks = Remarks()
    entries = read_entries(catalogue, remarks, columns)
    counts, lengths = np.zeros(1 << KEY_BITS, np.int64), []
    total = 0
    while batch := list(islice(entries, _BATCH)):
        if total + len(batch) > MAX_ENTRIES:
            raise InputError(f"{catalogue} has over {MAX_ENTRIES:,} entries.", "Export only the collection in hand.")
        keys, owners = trigrams([f"{entry.title[:_INDEXED_LETTERS]} {entry.author or ''}" for entry in batch])
        _store(database, enumerate(batch, total), keys, owners + total)
        counts += np.bincount(keys, minlength=len(counts))
        lengths.append(np.bincount(owners, minlength=len(batch)).astype(np.int32))
        total += len(batch)
    if not total:
        cause = " ".join([f"The catalogue {catalogue} has no entry with a title.", *remarks.sentences])
        raise InputError(cause, "Check that the export holds bibliographic records.")
    about = source, json.dumps(remarks.sentences), counts.tobytes(), np.concatenate(lengths).tobytes()
    database.execute("INSERT INTO about VALUES (?, ?, ?, ?)", about)
    database.executescript("CREATE INDEX by_key ON postings (key); CREATE INDEX by_code ON codes (code);")


def _store(
    database: sqlite3.Connection, numbered: Iterable[tuple[int, Entry]], keys: np.ndarray, rows: np.ndarray
) -> None:
    for row, entry in numbered:
        database.execute("INSERT INTO entries VALUES (?, ?, ?, ?)", (row, entry.id, entry.title, entry.author))
        database.executemany("INSERT INTO codes VALUES (?, ?)", ((code, row) for code in entry.codes))
    distinct, starts = np.unique(keys, return_index=True)
    blobs = (part.tobytes() for part in np.split(rows, starts[1:]))
    database.executemany("INSERT INTO postings VALUES (?, ?)", zip(distinct.tolist(), blobs, strict=False))
