"""What rereading changes on real covers and on scans, and what it costs beside the rest of reading, in CPU time.

./run python -m benchmarks.rereading_shared ../shared/data/covers ../shared/data/scans
"""

import json
import sys
import tempfile
import time
from pathlib import Path
from unittest.mock import patch

import numpy as np

from benchmarks import score
from rig.scanning.process import Processor
from rig.scanning.reading import CoverReader
from rig.scanning.rereading import Rereader
from rig.storage.reading_settings import ReadingSettings

MEASURES = ("word_f1", "title", "author", "publisher", "record", "accepted", "accepted_but_wrong")


def run(data, settings):
    """The scores of one set, and for each cover the time of rereading over the time of everything else."""
    processor = Processor(CoverReader(settings), "fusion", explain=False, overwrite=False)
    reread, spent, rows, shares = Rereader.reread, [], [], []

    def timed(*arguments):
        started = time.process_time()
        result = reread(*arguments)
        spent.append(time.process_time() - started)
        return result

    with tempfile.TemporaryDirectory() as out, patch.object(Rereader, "reread", timed):
        for truth in map(json.loads, (data / "truth.jsonl").read_text(encoding="utf-8").splitlines()):
            (source,) = (path for path in data.iterdir() if path.stem == truth["id"])
            started = time.process_time()
            processor.run(source, Path(out, truth["id"]))
            shares.append(spent[-1] / (time.process_time() - started - spent[-1]))
            rows.append(score.score_one(truth, Path(out, truth["id"]), data))
    return score.summarise(rows), shares


if __name__ == "__main__":
    for folder in map(Path, sys.argv[1:]):
        for restoration in ("off", "traces"):
            summary, shares = run(folder, ReadingSettings(restoration=restoration))
            added = "added time: median {:.0%}, ninth decile {:.0%}".format(*np.quantile(shares, (0.5, 0.9)))
            print(folder.name, restoration, *(f"{key}={summary[key]}" for key in MEASURES), added)
