"""Recording serial traffic, and playing it back to the driver as a test.

A recording has one JSON object a line. The first gives `format_version` and `acceleration_mm_s2`; the others have `t`
in seconds since the port opened, `dir` as `tx` or `rx`, and `data`, whose Latin-1 encoding is the bytes.
"""

import json
import threading
from collections import deque
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from rig.errors import InputError, OutputError, StageError
from rig.hardware.clock import Clock
from rig.hardware.link import Port

_FORMAT_VERSION = 2


@dataclass(frozen=True)
class Event:
    time: float
    sent: bool
    data: bytes


class Recording(NamedTuple):
    events: list[Event]
    acceleration_limit: float | None  # None in format 1, whose driver did not prepare the controller


def read_recording(path: Path) -> Recording:
    try:
        rows = [json.loads(line) for line in Path(path).read_text("utf-8-sig").splitlines() if line.strip()]
        header = rows.pop(0) if rows and "format_version" in rows[0] else {"format_version": 1}
        if header["format_version"] > _FORMAT_VERSION:
            raise InputError(f"{path} was recorded by a newer gilt-rig.", "Update gilt-rig.")
        events = [
            Event(float(row["t"]), {"tx": True, "rx": False}[row["dir"]], row["data"].encode("latin-1")) for row in rows
        ]
        return Recording(events, float(header["acceleration_mm_s2"]) if header["format_version"] > 1 else None)
    except (OSError, ValueError, KeyError, TypeError, AttributeError) as error:
        raise InputError(
            f"{path} is not a recording of serial traffic ({error}).",
            "Make one with `rig selftest --record`.",
        ) from error


class RecordingPort:
    def __init__(self, port: Port, path: Path, clock: Clock, acceleration_limit: float) -> None:
        self._port = port
        self._clock = clock
        self._opened_at = clock.now()
        self._lock = threading.Lock()
        try:
            self._file = path.open("w", encoding="ascii", buffering=1)
            header = {"format_version": _FORMAT_VERSION, "acceleration_mm_s2": acceleration_limit}
            print(json.dumps(header), file=self._file)
        except OSError as error:
            raise OutputError(f"{path} cannot be written: {error.strerror}.", "Name another file.") from error

    @property
    def baudrate(self) -> int:
        return self._port.baudrate

    @baudrate.setter
    def baudrate(self, baud: int) -> None:
        self._port.baudrate = baud

    def read(self, size: int) -> bytes:
        if data := self._port.read(size):
            self._note("rx", data)
        return data

    def write(self, data: bytes) -> int | None:
        count = self._port.write(data)
        self._note("tx", data)
        return count

    def close(self) -> None:
        self._port.close()
        self._file.close()

    def _note(self, direction: str, data: bytes) -> None:
        elapsed = round(self._clock.now() - self._opened_at, 4)
        with self._lock:
            print(json.dumps({"t": elapsed, "dir": direction, "data": data.decode("latin-1")}), file=self._file)


class Replay(Clock):
    """A recording as both the port and the clock. It fails if the driver sends anything else."""

    baudrate = 115200

    def __init__(self, events: list[Event]) -> None:
        self._events = deque(events)
        self._unread = b""
        self._time = 0.0

    def now(self) -> float:
        return self._time

    def sleep(self, seconds: float) -> None:
        self._time += seconds

    def read(self, size: int) -> bytes:
        self._deliver(until=self._time)
        data, self._unread = self._unread[:size], self._unread[size:]
        return data

    def write(self, data: bytes) -> int:
        self._deliver(until=float("inf"))
        expected = self._events[0].data if self._events else b""
        if data != expected:
            raise StageError(
                f"At {self._time:.2f} s the driver sent {bytes(data)!r}, but the recording has {expected!r}.",
                "If the driver was meant to change, record the traffic again.",
            )
        self._time = self._events.popleft().time
        return len(data)

    def close(self) -> None:
        pass

    def check_consumed(self) -> None:
        if unsent := [event for event in self._events if event.sent]:
            raise StageError(
                f"The replay ended early: the recording goes on to send {unsent[0].data!r} at {unsent[0].time:.2f} s.",
                "If the driver was meant to change, record the traffic again.",
            )

    def _deliver(self, until: float) -> None:
        while self._events and not self._events[0].sent and self._events[0].time <= until:
            self._unread += self._events.popleft().data
