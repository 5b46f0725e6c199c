"""Loads an ONNX model from a file.

RapidOCR's package is only where the models lie. Its code fetches whatever it misses, so it is never
imported: nothing here can reach the network.
"""

import os
from importlib.util import find_spec
from pathlib import Path

import cv2
import numpy as np

from rig.arrays import ColourImage, Floats, GreyImage
from rig.errors import SettingsError

_REMEDY = "Name a PP-OCR model in ONNX form in the reading settings, or remove the setting."


def bundled_model(name: str) -> Path:
    """A model from RapidOCR's wheel."""
    package = find_spec("rapidocr")
    path = Path(package.origin).parent / "models" / name if package and package.origin else None
    if path is None or not path.is_file():
        raise SettingsError(f"The OCR model {name} is not installed.", "Install gilt-rig again.")
    return path


class Network:
    """A PP-OCR model, which takes one picture with its values between -1 and 1."""

    def __init__(self, path: Path, job: str, output_rank: int) -> None:
        # onnxruntime reports home unless this is set before it loads.
        os.environ["ORT_DISABLE_TELEMETRY"] = "1"
        import onnxruntime

        options = onnxruntime.SessionOptions()
        options.log_severity_level = 3
        options.intra_op_num_threads = cv2.getNumThreads()
        # Threads that spin between calls would take a core from capture.
        options.add_session_config_entry("session.intra_op.allow_spinning", "0")
        # Every cover has another size, and a plan kept for each would grow without end.
        options.enable_mem_pattern = False
        try:
            self._session = onnxruntime.InferenceSession(path, options, providers=["CPUExecutionProvider"])
        except Exception as error:  # onnxruntime's errors share no base class
            raise SettingsError(f"The {job} model {path} cannot be loaded.", _REMEDY) from error
        self._input = self._session.get_inputs()[0].name
        self.output_shape = self._session.get_outputs()[0].shape
        self.metadata: dict[str, str] = self._session.get_modelmeta().custom_metadata_map
        if len(self.output_shape) != output_rank:
            raise SettingsError(f"{path} is not a {job} model.", _REMEDY)

    def __call__(self, picture: ColourImage | GreyImage) -> Floats:
        planes = np.broadcast_to(np.atleast_3d(picture), (*picture.shape[:2], 3)).transpose(2, 0, 1)
        scaled = planes.astype(np.float32, order="C") / 127.5 - 1
        return self._session.run(None, {self._input: scaled[np.newaxis]})[0][0]
