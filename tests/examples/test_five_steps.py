import re
import runpy
import sys
from pathlib import Path

import cv2
import numpy as np
import pytest

EXAMPLE = Path(__file__).parents[2] / "examples" / "five_steps.py"
LINES = {"THE VOYAGE": 110, "OF THE BEAGLE": 190, "DARWIN": 290}  # by the row on which each stands


def film(path):
    """A camera passes down a blue cover, whose letters show only in a band of light that travels with it."""
    die = np.zeros((400, 320), np.uint8)
    for text, row in LINES.items():
        cv2.putText(die, text, (40, row), cv2.FONT_HERSHEY_SIMPLEX, 0.9, 255, 2)
    cloth = cv2.resize(np.random.default_rng(0).choice([30, 110], (25, 20)).astype(np.uint8), (320, 400))
    writer = cv2.VideoWriter(str(path), cv2.VideoWriter.fourcc(*"MJPG"), 30, (320, 160))
    for top in range(0, 241, 4):
        frame = cv2.merge([cloth[top : top + 160], *[np.full((160, 320), 30, np.uint8)] * 2])
        frame[50:110][die[top + 50 : top + 110] > 127] = 250
        writer.write(frame)
    writer.release()


def run(monkeypatch, *arguments):
    monkeypatch.setattr(sys, "argv", [EXAMPLE.name, *map(str, arguments)])
    runpy.run_path(str(EXAMPLE), run_name="__main__")


def test_it_finds_lines_that_no_one_frame_shows(tmp_path, monkeypatch, capsys):
    film(tmp_path / "book.avi")
    run(monkeypatch, tmp_path / "book.avi", tmp_path / "out")
    feet = [int(row) for row in re.findall(r"(\d+)\)\n", capsys.readouterr().out)]
    assert feet == pytest.approx(list(LINES.values()), abs=3)
    assert cv2.imread(str(tmp_path / "out" / "track-0.png")).shape[:2] == pytest.approx((400, 320), abs=2)


def test_a_missing_video_ends_with_a_message(tmp_path, monkeypatch):
    with pytest.raises(SystemExit, match="Check the video"):
        run(monkeypatch, tmp_path / "missing.avi", tmp_path / "out")
