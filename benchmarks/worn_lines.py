"""Character errors on generated worn lines, with each step of rereading and without.

./run python -m benchmarks.worn_lines [--count 300] [--tuning]

Every row starts from the full reader's result on the line's known strip: its vote over five views, and its lexicon.
Case, spaces and punctuation do not count.
"""

import argparse
import time
from collections import Counter

import numpy as np
from rapidfuzz.distance import Levenshtein

from benchmarks import worn_letters
from rig.reading.ocr.line_reader import LineReader
from rig.reading.ocr.picture import Picture
from rig.reading.ocr.recogniser import Recogniser
from rig.reading.ocr.strip import Strip
from rig.reading.worn.model_file import load_models
from rig.reading.worn.rereading import Rereader
from rig.reading.worn.shape_check import SecondOpinion


def letters(text):
    return "".join(filter(str.isalnum, text.casefold()))


def errors(found, text):
    return Levenshtein.distance(letters(found), letters(text))


def first_reading(recogniser, image):
    height = len(image) / 3
    strip = Strip(
        np.array([[0.6 * height, 1.55 * height], [image.shape[1] - 0.6 * height, 1.55 * height]]), 1.7 * height
    )
    return LineReader(recogniser, [Picture(image)]).read(strip)


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--count", type=int, default=300)
    parser.add_argument("--tuning", action="store_true", help="the lines on which the parameters were chosen")
    parser.add_argument("--no-trace", action="store_true", help="wear leaves no mark of the die at all")
    parser.add_argument("--snakes", action="store_true", help="also try the settings gvf and genetic")
    options = parser.parse_args()
    recogniser, opinion = Recogniser(), SecondOpinion(load_models())
    steps = {"OCR alone": ("off", None), "traces": ("traces", None), "traces, shapes": ("traces", opinion)}
    steps |= {f"{snake}, shapes": (snake, opinion) for snake in ("gvf", "genetic") if options.snakes}
    tallies, letter_count = {name: Counter() for name in steps}, 0
    first_seed, typefaces = (1000, worn_letters.TUNING) if options.tuning else (0, worn_letters.REPORTED)
    for seed in range(first_seed, first_seed + options.count):
        image, text, wear = worn_letters.worn_line(seed, typefaces, 0 if options.no_trace else 0.2)
        line = first_reading(recogniser, image)
        letter_count += len(letters(text))
        for name, step in steps.items():
            started = time.process_time()
            (again,), _ = Rereader(recogniser, *step).reread([line], Picture(image), image.shape[:2])
            count, before = errors(again.text, text), errors(line.text, text)
            tallies[name].update({wear: count, "errors": count, "better": count < before, "worse": count > before})
            tallies[name]["ms"] += 1000 * (time.process_time() - started) / options.count
    print(f"{options.count} lines, {letter_count} characters")
    for name, tally in tallies.items():
        change = tally["errors"] / tallies["OCR alone"]["errors"] - 1
        print(f"{name:16} {change:+4.0%}", *(f"{key} {value:.0f}" for key, value in tally.items()), sep="  ")


if __name__ == "__main__":
    main()
