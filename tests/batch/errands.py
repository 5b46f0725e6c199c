"""Work for the pool's tests, in a module that a worker can import."""

import os
import signal
import time

from rig.batch.workers import UNINTERRUPTED


def do(errand):
    name, *arguments = errand
    return globals()[name](*arguments)


def pid():
    print("Noise from a library.", flush=True)
    return os.getpid()


def crash(only_without=None):
    if only_without and only_without.exists():
        return "survived"
    if only_without:
        only_without.touch()
    return os.kill(os.getpid(), signal.SIGKILL)


def threads_after_work():
    import cv2
    import numpy as np
    import psutil

    from rig.reading.ocr.detector import Detector

    detector = Detector(None)  # noqa: F841 (its threads would last as long as it does)
    np.ones((400, 400)) @ cv2.GaussianBlur(np.ones((400, 4000)), (0, 0), 2)
    return psutil.Process().num_threads()


def save_slowly(folder):
    with UNINTERRUPTED:
        (folder / "begun").touch()
        while not (folder / "go on").exists():
            time.sleep(0.01)
        (folder / "saved").touch()
    time.sleep(120)
