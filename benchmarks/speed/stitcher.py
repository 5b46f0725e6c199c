"""The yardstick: OpenCV's stitcher on every 20th frame of each video, and then one RapidOCR call.

It runs as those libraries come or, with --frugal, in the way that takes the least CPU time.
"""

import argparse
import os
from collections.abc import Callable
from importlib.util import find_spec
from pathlib import Path

import cv2
import numpy as np

from rig.allocator import keep_freed_memory

MODELS = {"Det": "PP-OCRv6_det_small", "Rec": "PP-OCRv6_rec_small", "Cls": "ch_ppocr_mobile_v2.0_cls_mobile"}


def plain_ocr(thread_count: int = -1) -> Callable[[np.ndarray], object]:
    """RapidOCR as it comes. Naming its own models keeps it from looking for them online."""
    os.environ["ORT_DISABLE_TELEMETRY"] = "1"
    from rapidocr import RapidOCR

    folder = Path(find_spec("rapidocr").origin).parent / "models"
    paths = {f"{part}.model_path": str(folder / f"{name}.onnx") for part, name in MODELS.items()}
    options = {"Global.log_level": "error", "EngineConfig.onnxruntime.intra_op_num_threads": thread_count}
    return RapidOCR(params=paths | options)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("videos", nargs="+")
    parser.add_argument("--frugal", action="store_true", help="on one thread, and keeping freed memory as rig does")
    options = parser.parse_args()
    if options.frugal:
        keep_freed_memory()
        cv2.setNumThreads(1)
    read = plain_ocr(thread_count=1) if options.frugal else plain_ocr()
    decoding = [cv2.CAP_PROP_N_THREADS, 1] if options.frugal else []
    for video in options.videos:
        capture, frames, number = cv2.VideoCapture(video, cv2.CAP_FFMPEG, decoding), [], 0
        while capture.grab():
            if number % 20 == 0:
                frames.append(capture.retrieve()[1])
            number += 1
        status, mosaic = cv2.Stitcher.create(cv2.Stitcher_SCANS).stitch(frames)
        read(mosaic if status == cv2.Stitcher_OK else frames[len(frames) // 2])


if __name__ == "__main__":
    main()
