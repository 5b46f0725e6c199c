"""What rereading changes on real covers and on scans, and the CPU time that it adds to all the rest.

./run python -m benchmarks.rereading_shared ../shared/data/scans ../shared/data/covers
"""

import json
import sys
import tempfile
import time
from pathlib import Path
from unittest.mock import patch

import numpy as np

from benchmarks import score
from rig.catalogue.description import describe
from rig.scanning.process import Processor
from rig.scanning.reading import CoverReader
from rig.scanning.rereading import Rereader
from rig.storage.reading_settings import ReadingSettings

MEASURES = ("word_f1", "title", "author", "publisher", "record", "accepted", "accepted_but_wrong")


def read_both_ways(processor, source, folder):
    """A cover's record without rereading and with it, from one run, and the share of time that rereading added."""
    reread, seen = Rereader.reread, {}

    def timed(rereader, lines, *others):
        started = time.process_time()
        result = reread(rereader, lines, *others)
        seen.update(lines=lines, spent=time.process_time() - started)
        return result

    with patch.object(Rereader, "reread", timed), patch("rig.scanning.reading.describe", wraps=describe) as described:
        started = time.process_time()
        processor.run(source, folder)
        rest = time.process_time() - started - seen["spent"]
    lines, *others = described.call_args.args
    return describe(seen["lines"], *others), describe(lines, *others), seen["spent"] / rest


def main(data):
    processor = Processor(CoverReader(ReadingSettings()), "fusion", explain=False, overwrite=False)
    rows, shares = {"without": [], "with": []}, []
    for truth in map(json.loads, (data / "truth.jsonl").read_text(encoding="utf-8").splitlines()):
        (source,) = (path for path in data.iterdir() if path.stem == truth["id"])
        with tempfile.TemporaryDirectory() as folder:
            *records, share = read_both_ways(processor, source, Path(folder, "result"))
            shares.append(share)
            for scores, record in zip(rows.values(), records, strict=True):
                Path(folder, "record.json").write_text(record.to_json(), encoding="utf-8")
                scores.append(score.score_one(truth, Path(folder), Path(folder)))
    for name, scores in rows.items():
        print(f"{data.name} {name:8}", *(f"{key}={score.summarise(scores)[key]}" for key in MEASURES))
    print("added time: median {:.0%}, ninth decile {:.0%}, most {:.0%}".format(*np.quantile(shares, (0.5, 0.9, 1))))


if __name__ == "__main__":
    for argument in sys.argv[1:]:
        main(Path(argument))
