"""The simulated camera as a Motion JPEG stream on this computer, for other programs to open."""

import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import cv2

from rig.hardware.camera_controls import Capture

JPEG_QUALITY = 92
MAX_BAD_READS = 10


@contextmanager
def serve_camera(make_capture: Callable[[], Capture]) -> Iterator[str]:
    """Yields a URL for `cv2.VideoCapture` or a browser. Each viewer gets a capture of its own."""
    closing = threading.Event()

    class Viewer(BaseHTTPRequestHandler):
        def do_GET(self) -> None:
            self.send_response(200)
            self.send_header("Content-Type", "multipart/x-mixed-replace; boundary=frame")
            self.end_headers()
            capture = make_capture()
            with suppress(ConnectionError):
                while not closing.is_set() and (jpeg := _next_jpeg(capture)):
                    header = f"--frame\r\nContent-Type: image/jpeg\r\nContent-Length: {len(jpeg)}\r\n\r\n"
                    self.wfile.write(header.encode() + jpeg + b"\r\n")

        def log_message(self, *arguments: object, **keywords: object) -> None:
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), Viewer) as server:
        threading.Thread(target=server.serve_forever, args=(0.05,), name="camera stream", daemon=True).start()
        try:
            yield f"http://127.0.0.1:{server.server_port}/camera.mjpg"
        finally:
            closing.set()
            server.shutdown()


def _next_jpeg(capture: Capture) -> bytes | None:
    """None once the camera has gone."""
    for _ in range(MAX_BAD_READS):
        with suppress(cv2.error):  # which is also how an empty picture fails to encode
            if capture.grab():
                picture = capture.retrieve()[1]
                return cv2.imencode(".jpg", picture, [cv2.IMWRITE_JPEG_QUALITY, JPEG_QUALITY])[1].tobytes()
    return None
