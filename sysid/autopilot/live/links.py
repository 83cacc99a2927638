"""Where the bytes come from: UDP, TCP, a serial port, or a telemetry log that is replayed."""

import re
import socket
import threading
import time
from collections import deque
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

from sysid.common.problems import InputError
from sysid.formats.content import open_content
from sysid.formats.detection import format_of
from sysid.formats.tlog import tlog_entries

# The time of receipt in seconds, the bytes, and their sender. Without bytes it only tells the time.
Arrival = tuple[float, bytes, Any]

_NETWORK = re.compile(r"(udpin|udp|udpout|tcp|imc):(?:\[([^\]]+)\]|([^:\s]+)):(\d{1,5})")
_SERIAL = re.compile(r"((?:/|COM\d)[^,]*)(?:,\s*(\d{3,8}))?", re.IGNORECASE)
_FORMS = "udpin:HOST:PORT, udpout:HOST:PORT, tcp:HOST:PORT, imc:HOST:PORT, a serial port, or a .tlog"
_BAUD = 57600
# Seconds between two looks at what has come, and between two tries to connect again.
_TICK, _RETRY = 0.1, 1.0
# Minutes of telemetry. Beyond that the oldest is dropped, which is then a gap like any other.
_MOST_WAITING = 50_000
_LARGEST_READ = 65_535
# Seconds; a longer pause of a replayed log is not sat through.
_LONGEST_PAUSE = 10.0


class Link:
    """With `datagrams`, no packet spans two arrivals. `peer` is where answers go."""

    datagrams, peer = True, None

    def arrivals(self) -> Iterator[Arrival]:
        raise NotImplementedError

    def send(self, data: bytes) -> None:
        """What cannot be sent is lost, as on any radio."""

    def close(self) -> None:
        pass


class Replay(Link):
    """`speed` is a multiple of real time, or 0 for no waiting."""

    def __init__(self, path: Path, speed: float) -> None:
        self._content, self._speed = open_content(path), speed
        if format_of(self._content) != "tlog":
            raise InputError.about(path, "only a .tlog can be replayed. For other logs, use 'sysid detect-icing'.")

    def arrivals(self) -> Iterator[Arrival]:
        start, played, last = time.monotonic(), 0.0, None
        for received, frame in tlog_entries(self._content):
            pause, last = min(max(received - (last or received), 0.0), _LONGEST_PAUSE), received
            yield from ((played + second, b"", None) for second in range(1, int(pause)))
            played += pause
            if self._speed and (early := start + played / self._speed - time.monotonic()) > _TICK:
                time.sleep(early)
            yield played, frame, None


class _Live(Link):
    """A thread receives, so that nothing is lost or stamped late while the detector works or compiles."""

    def __init__(self, address: str) -> None:
        self._waiting: deque[Arrival] = deque(maxlen=_MOST_WAITING)
        self._closed = threading.Event()
        try:
            self._port = self._open()
        except (OSError, ValueError, OverflowError) as error:
            cause = f"it cannot be opened ({getattr(error, 'strerror', None) or error})."
            raise InputError.about(address, f"{cause} Check the address, and that no other program has it.") from error
        self._thread = threading.Thread(target=self._receive, daemon=True)
        self._thread.start()

    def _open(self) -> Any:
        raise NotImplementedError

    def _read(self) -> tuple[bytes, Any]:
        raise NotImplementedError

    def _write(self, data: bytes) -> None:
        raise NotImplementedError

    def _recover(self) -> None:
        self._port.close()
        while not self._closed.wait(_RETRY):
            with suppress(OSError):
                self._port = self._open()
                return

    def _receive(self) -> None:
        while not self._closed.is_set():
            try:
                data, sender = self._read()
                self._waiting.append((time.monotonic(), data, sender))
            except TimeoutError:
                continue
            except OSError:
                self._recover()

    def arrivals(self) -> Iterator[Arrival]:
        while True:
            while self._waiting:
                yield self._waiting.popleft()
            yield time.monotonic(), b"", None
            time.sleep(_TICK)

    def send(self, data: bytes) -> None:
        with suppress(OSError):
            self._write(data)

    def close(self) -> None:
        self._closed.set()
        self._thread.join(2 * _RETRY)
        self._port.close()


class _Udp(_Live):
    def __init__(self, address: str, host: str, port: int, listens: bool) -> None:
        self._place, self._listens = (host, port), listens
        super().__init__(address)

    def _open(self) -> socket.socket:
        found = socket.getaddrinfo(*self._place, type=socket.SOCK_DGRAM)
        family, kind, _, _, place = min(found, key=lambda entry: entry[0] != socket.AF_INET)
        port = socket.socket(family, kind)
        try:
            (port.bind if self._listens else port.connect)(place)
        except OSError:
            port.close()
            raise
        port.settimeout(_TICK)
        return port

    def _read(self) -> tuple[bytes, Any]:
        return self._port.recvfrom(_LARGEST_READ)

    def _write(self, data: bytes) -> None:
        if not self._listens:
            self._port.send(data)
        elif self.peer:
            self._port.sendto(data, self.peer)

    def _recover(self) -> None:
        """The error is an earlier datagram's, which found nobody."""
        self._closed.wait(_TICK)


class _Tcp(_Live):
    datagrams = False

    def __init__(self, address: str, host: str, port: int) -> None:
        self._place = host, port
        super().__init__(address)

    def _open(self) -> socket.socket:
        port = socket.create_connection(self._place, 5 * _RETRY)
        port.settimeout(_TICK)
        return port

    def _read(self) -> tuple[bytes, Any]:
        if not (data := self._port.recv(_LARGEST_READ)):
            raise ConnectionResetError
        return data, None

    def _write(self, data: bytes) -> None:
        self._port.sendall(data)


class _Serial(_Live):
    datagrams = False

    def __init__(self, address: str, device: str, baud: int) -> None:
        self._device, self._baud = device, baud
        super().__init__(address)

    def _open(self) -> Any:
        try:
            import serial
        except ImportError as error:
            raise InputError('A serial port needs pyserial: pip install "flight-sysid[live]".') from error
        return serial.Serial(self._device, self._baud, timeout=_TICK / 10, write_timeout=_TICK, exclusive=True)

    def _read(self) -> tuple[bytes, Any]:
        return self._port.read(_LARGEST_READ), None

    def _write(self, data: bytes) -> None:
        self._port.write(data)


def open_link(address: str, speed: float = 0.0) -> Link:
    """A host is never assumed, so nothing listens where it was not told to."""
    if (network := _NETWORK.fullmatch(address.strip())) and 0 < int(network[4]) < 1 << 16:
        place = network[2] or network[3], int(network[4])
        return _Tcp(address, *place) if network[1] == "tcp" else _Udp(address, *place, network[1] != "udpout")
    if Path(address).is_file() or ".tlog" in address.lower():
        return Replay(Path(address), speed)
    if port := _SERIAL.fullmatch(address):
        return _Serial(address, port[1], int(port[2] or _BAUD))
    raise InputError.about(address, f"this is no address. Give {_FORMS}, as in udpin:127.0.0.1:14550.")
