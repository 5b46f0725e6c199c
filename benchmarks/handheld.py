"""What holding the camera costs: the same covers, steady and as a hand would have taken them.

./run python -m benchmarks.handheld video|tiles [--count N]

Both need the reference data. `video` warps the frames of its scans; `tiles` photographs parts of its larger covers.
"""

import argparse
import json
import tempfile
import time
from collections.abc import Iterator
from contextlib import suppress
from itertools import islice
from pathlib import Path

import cv2

from benchmarks.generated_covers import DATA
from benchmarks.hand import Hand
from benchmarks.score import score_one, summarise
from rig.batch.inputs import read_input
from rig.errors import RigError
from rig.reading.reader import CoverReader
from rig.storage.media.images import image_size, read_image
from rig.storage.media.sequences import Video
from rig.storage.reading_settings import ReadingSettings

COLUMNS = ("covers", "word_f1", "title", "author", "record", "accepted_but_wrong", "gilt_f")
GRIDS = ((2, 2), (2, 3), (3, 4))
OVERLAPS = (0.35, 0.5)
MIN_COVER_HEIGHT = 750


def _truths(folder: str) -> list[dict]:
    return [json.loads(line) for line in (DATA / folder / "truth.jsonl").read_text(encoding="utf-8").splitlines()]


def videos(scratch: Path) -> Iterator[tuple[dict, Path, Path]]:
    for seed, truth in enumerate(_truths("scans")):
        steady, held, size = DATA / "scans" / truth["file"], scratch / f"{seed}.avi", (680, 400)
        writer = cv2.VideoWriter(str(held), cv2.VideoWriter.fourcc(*"MJPG"), 30, size)
        for frame in Hand(seed=seed, lean_degrees=8 * (seed % 2)).film(list(Video(steady).frames()), size):
            writer.write(frame)
        writer.release()
        yield {key: value for key, value in truth.items() if key != "motion"}, steady, held


def tiles(scratch: Path) -> Iterator[tuple[dict, Path, Path]]:
    covers = [(truth, DATA / "covers" / truth["file"]) for truth in _truths("covers")]
    for seed, (truth, whole) in enumerate(each for each in covers if image_size(each[1])[1] >= MIN_COVER_HEIGHT):
        (folder := scratch / str(seed)).mkdir()
        hand = Hand(seed=seed, turn_degrees=4, zoom=0.04, exposure=0.12)
        for number, tile in enumerate(hand.tiles(read_image(whole), GRIDS[seed % 3], OVERLAPS[seed % 2])):
            cv2.imwrite(str(folder / f"{number}.jpg"), tile)
        yield truth, whole, folder


def measure(truth: dict, source: Path, reader: CoverReader) -> dict:
    started, refused = time.process_time(), True
    with tempfile.TemporaryDirectory() as folder:
        with suppress(RigError):
            read_input(
                source, reader=reader, method="fusion", explain=False, on_frame=lambda *_: None, explain_failure_in=None
            ).save(Path(folder))
            refused = False
        cost = {"seconds": time.process_time() - started, "refused": refused}
        return score_one(truth, Path(folder), DATA / "scans") | cost


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("kind", choices=("video", "tiles"))
    parser.add_argument("--count", type=int, help="stop after this many covers")
    options = parser.parse_args()
    reader = CoverReader(ReadingSettings())
    reader.warm_up()
    with tempfile.TemporaryDirectory() as scratch:
        cases = islice((videos if options.kind == "video" else tiles)(Path(scratch)), options.count)
        pairs = [[measure(truth, source, reader) for source in sources] for truth, *sources in cases]
    print(f"| Input | {' | '.join(COLUMNS)} | refused | CPU s each |\n{'|---' * (len(COLUMNS) + 3)}|")
    for name, rows in zip(("steady", "by hand"), zip(*pairs, strict=True), strict=True):
        figures = " | ".join(str(summarise(list(rows)).get(column, "")) for column in COLUMNS)
        refused, seconds = (sum(row[key] for row in rows) for key in ("refused", "seconds"))
        print(f"| {name} | {figures} | {refused} | {seconds / len(rows):.1f} |")


if __name__ == "__main__":
    main()
