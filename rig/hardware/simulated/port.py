"""The controller's end of a serial port: a pseudo-terminal, or a local socket where there is none."""

import os
import socket
import sys
from contextlib import suppress
from typing import Protocol

if sys.platform != "win32":
    import termios
    import tty


class DevicePort(Protocol):
    name: str  # what the host opens

    def read(self) -> bytes | None:
        """What the host has sent, or None if no host has the port open."""

    def write(self, data: bytes) -> None: ...

    def hangs_up(self) -> bool:
        """Whether DTR falls when the host closes the port, so that the next open reboots an Arduino."""

    def close(self) -> None: ...


class PseudoTerminal:
    def __init__(self) -> None:
        self._device, host = os.openpty()
        self.name = os.ttyname(host)
        tty.setraw(host)
        attributes = termios.tcgetattr(host)
        attributes[2] |= termios.HUPCL  # as on a real port
        termios.tcsetattr(host, termios.TCSANOW, attributes)
        os.close(host)
        os.set_blocking(self._device, False)

    def read(self) -> bytes | None:
        try:
            return os.read(self._device, 4096) or None
        except BlockingIOError:
            return b""
        except OSError:
            return None

    def write(self, data: bytes) -> None:
        with suppress(OSError):  # a wire does not wait for a host that is not reading
            os.write(self._device, data)

    def hangs_up(self) -> bool:
        return bool(termios.tcgetattr(self._device)[2] & termios.HUPCL)

    def close(self) -> None:
        os.close(self._device)


class LoopbackSocket:
    def __init__(self) -> None:
        self._server = socket.create_server(("127.0.0.1", 0))
        self._server.setblocking(False)
        self.name = f"socket://127.0.0.1:{self._server.getsockname()[1]}"
        self._host: socket.socket | None = None

    def read(self) -> bytes | None:
        try:
            if self._host is None:
                self._host = self._server.accept()[0]
                self._host.setblocking(False)
                self._host.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            if data := self._host.recv(4096):
                return data
        except BlockingIOError:
            return b"" if self._host else None
        except OSError:
            pass
        self._drop_host()
        return None

    def write(self, data: bytes) -> None:
        if self._host:
            with suppress(OSError):
                self._host.send(data)

    def hangs_up(self) -> bool:
        return False

    def close(self) -> None:
        self._drop_host()
        self._server.close()

    def _drop_host(self) -> None:
        if self._host:
            self._host.close()
        self._host = None


def make_port() -> DevicePort:
    if sys.platform != "win32":
        with suppress(OSError):
            return PseudoTerminal()
    return LoopbackSocket()
