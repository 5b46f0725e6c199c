"""The catalogue's speed, memory and false matches.

./run python -m benchmarks.catalogue

Large catalogues are Project Gutenberg's, from the reference data, with further entries made by crossing
the halves of its titles. Queries are titles and authors with simulated OCR errors.
"""

import csv
import os
import random
import resource
import tempfile
import time
from collections import defaultdict
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import numpy as np

from rig.catalogue.entry import Remarks
from rig.catalogue.index import CatalogueIndex
from rig.catalogue.matching import with_match
from rig.catalogue.readers.files import read_entries
from rig.record import Evidence, Line, Record

SOURCE = Path(__file__).parents[2] / "shared" / "data" / "catalogue" / "pg_catalogue.csv.gz"
QUERIES = 400


class WithoutEntries:
    """A catalogue from which one book's entries are taken out."""

    def __init__(self, index, ids):
        self._index, self._ids = index, ids
        self.with_code = index.with_code

    def search(self, text, count):
        return [entry for entry in self._index.search(text, count + len(self._ids)) if entry.id not in self._ids]


def cover_title(entry):
    return entry.title.partition(":")[0].strip()


def misread(text, rate, draw):
    """A line with letters changed or lost. The recogniser doubts two in three of its errors."""
    signs = []
    for sign in text:
        if sign.isalpha() and draw.random() < rate:
            signs += [(draw.choice("aceilnorstu"), draw.choice([0.4, 0.6, 0.98]))] * (draw.random() < 0.8)
        else:
            signs.append((sign, 0.99))
    text, confidences = "".join(sign for sign, _ in signs), [probability for _, probability in signs]
    return Line(text=text, confidence=0.9, polygon=[], character_confidences=confidences)


def as_read(entry, rate, draw):
    """The record of a cover with the entry's main title and, four times in five, its author."""
    surname, _, forenames = entry.author.partition("(")[0].partition(",")
    texts = [cover_title(entry), f"{forenames.strip()} {surname}"][: 1 + (draw.random() < 0.8)]
    lines = [misread(text, rate, draw) for text in texts]
    fields = {
        name: Evidence(confidence=min(line.character_confidences, default=0), lines=[at])
        for at, (name, line) in enumerate(zip(("title", "authors"), lines, strict=False))
    }
    return Record(title=lines[0].text, authors=[line.text for line in lines[1:]], lines=lines, fields=fields)


def sample(entries):
    return random.Random(1).sample([each for each in entries if each.author and len(cover_title(each)) < 50], QUERIES)


def report_accuracy(entries):
    index, editions = CatalogueIndex(SOURCE), defaultdict(set)

    def work(entry):
        return "".join(filter(str.isalnum, cover_title(entry).casefold())), entry.author

    for entry in entries:
        editions[work(entry)].add(entry.id)
    print(
        "| Letters misread | Right | Wrong | Among the candidates | Matched when absent | Of those, without a warning |"
    )
    for rate in (0, 0.05, 0.1, 0.2):
        draw, rows = random.Random(2), []
        for entry in sample(entries):
            record, own = as_read(entry, rate, draw), editions[work(entry)]
            present, absent = with_match(record, index), with_match(record, WithoutEntries(index, own))
            is_right = bool(present.match and present.match.id in own)
            is_offered = any(candidate.id in own for candidate in present.candidates)
            rows.append(
                (
                    is_right,
                    bool(present.match) and not is_right,
                    is_offered,
                    bool(absent.match),
                    bool(absent.match and not absent.review_reasons),
                )
            )
        print(f"| {rate:.0%} |", " | ".join(f"{share:.1%}" for share in np.mean(rows, axis=0)), "|", flush=True)


def write_catalogue(path, entries, count):
    draw = random.Random(3)
    with path.open("w", encoding="utf-8", newline="") as file:
        table = csv.writer(file)
        table.writerow(["id", "title", "author"])
        for number in range(count):
            if number < len(entries):
                table.writerow([number, entries[number].title, entries[number].author])
            else:
                head, tail, credited = draw.choices(entries, k=3)
                table.writerow([number, " ".join(head.title.split()[:3] + tail.title.split()[3:]), credited.author])


def measure_size(path, records):
    """Runs in a process of its own, so that the peak memory is this catalogue's."""
    start = time.process_time()
    CatalogueIndex(path)
    built = time.process_time()
    index = CatalogueIndex(path)
    opened = time.process_time()
    times = []
    for record in records:
        before = time.process_time()
        with_match(record, index)
        times.append(1000 * (time.process_time() - before))
    disk = max(file.stat().st_size for file in path.parent.rglob("*.sqlite"))
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    median, slow = np.percentile(times[1:], [50, 99])
    timings = f"{built - start:.0f} s | {1000 * (opened - built):.0f} ms | {median:.0f} ms | {slow:.0f} ms"
    return f"| {len(index):,} | {timings} | {peak / 1024:.0f} MB | {disk / 1e6:.0f} MB |"


def main():
    entries = list(read_entries(SOURCE, Remarks()))
    records = [as_read(entry, 0.05, random.Random(entry.id)) for entry in sample(entries)]
    with tempfile.TemporaryDirectory() as scratch:
        os.environ["XDG_CACHE_HOME"] = scratch
        print("| Entries | Build | Open again | Match, median | Match, 99th percentile | Peak memory | Index |")
        for count in (100_000, 1_000_000):
            write_catalogue(path := Path(scratch) / f"{count}.csv", entries, count)
            with ProcessPoolExecutor(1, get_context("spawn")) as process:
                print(process.submit(measure_size, path, records).result(), flush=True)
        report_accuracy(entries)


if __name__ == "__main__":
    main()
