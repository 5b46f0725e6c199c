"""How often the cataloguing rules agree with cataloguers, and how an export grows with the collection.

./run python -m benchmarks.export

Names and titles are Project Gutenberg's, from the reference data. Each heading is put back into the order that a
cover has, and inverted again. Non-filing counts are compared with those of the reference data's MARC records.
"""

import csv
import gzip
import re
import tempfile
import time
import tracemalloc
from collections import Counter
from pathlib import Path

import numpy as np
import pymarc

import rig
from rig.exporting.headings.language import language_of, non_filing_count
from rig.exporting.headings.names import heading_for
from rig.exporting.headings.text import clean
from rig.record import Record
from rig.storage.results import ResultFiles, write_result

CATALOGUES = Path(__file__).parents[2] / "shared" / "data" / "catalogue"
MARC_CODES = {"en": "eng", "fr": "fre", "de": "ger", "nl": "dut", "es": "spa", "it": "ita", "pt": "por", "sv": "swe"}
MARC_CODES |= {"da": "dan", "no": "nor", "hu": "hun", "fi": "fin", "ja": "jpn", "ko": "kor"}


def names(rows):
    """Each author once, as a cover would print the name, with the surname that it is filed under."""
    for heading, row in {row["author"]: row for row in rows}.items():
        if found := re.fullmatch(r"([^,;(]+), ([^,;(]+?)(?: \([^;]*\))?", heading):
            yield f"{found[2]} {found[1]}", found[1].upper(), language_of(row["title"])


def compare_with_cataloguers():
    with gzip.open(CATALOGUES / "pg_catalogue.csv.gz", "rt", encoding="utf-8") as file:
        rows = list(csv.DictReader(file))
    people = list(names(rows))
    for label, as_printed in (("as printed", str), ("in capitals", str.upper)):
        right = sum(
            heading_for(as_printed(name), language).entry.upper() == surname for name, surname, language in people
        )
        print(f"Surname right, {label}: {right / len(people):.1%} of {len(people)}")
        last_words = sum(as_printed(name).split()[-1].upper() == surname for name, surname, _ in people)
        print(f"  taking the last word: {last_words / len(people):.1%}")

    guesses = [(language_of(row["title"]), MARC_CODES.get(row["language"])) for row in rows]
    verdicts = Counter(
        "undetermined" if guess is None else "right" if guess == true else "wrong" for guess, true in guesses
    )
    print(f"Language of {len(rows)} titles:", ", ".join(f"{n / len(rows):.1%} {key}" for key, n in verdicts.items()))

    titles = {}
    for path in sorted(CATALOGUES.glob("*.mrc")):
        for record in filter(None, pymarc.MARCReader(path.read_bytes(), hide_utf8_warnings=True)):
            if (field := record.get("245")) and field.get("a") and field.indicator2.isdigit():
                titles[clean(field["a"])] = int(field.indicator2)
    differing = {title: count for title, count in titles.items() if non_filing_count(title) != count}
    print(f"Non-filing count agrees: {len(titles) - len(differing)} of {len(titles)}; theirs differ in {differing}")


def measure_growth(folder):
    pictures = ResultFiles(np.zeros((30, 20, 3), np.uint8), np.zeros((30, 20), np.uint8))
    for count in (200, 2000):
        for number in range(count):
            record = Record(title=f"The Voyage of the Beagle {number}", authors=["Charles Darwin"], needs_review=False)
            write_result(folder / str(count) / f"{number:06d}", record.to_json(), pictures)
    for format in ("marc", "iiif", "bagit"):
        started = time.process_time()
        rig.export(folder / "2000", format, folder / format)
        milliseconds, peaks = (time.process_time() - started) / 2, []
        for count in (200, 2000):
            tracemalloc.start()
            rig.export(folder / str(count), format, folder / f"{format}-{count}")
            peaks.append(tracemalloc.get_traced_memory()[1])
            tracemalloc.stop()
        growth = (peaks[1] - peaks[0]) / 1800
        print(f"{format}: {milliseconds:.1f} ms of CPU and {growth:.0f} bytes of peak memory for each further book")


if __name__ == "__main__":
    compare_with_cataloguers()
    with tempfile.TemporaryDirectory() as scratch:
        measure_growth(Path(scratch))
