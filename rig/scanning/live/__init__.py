"""One book under the camera: finding it, planning the path, and recording and feeding its frames."""
