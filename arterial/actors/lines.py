"""Direct calls between actors.

A Ray call takes milliseconds of processor time, and a round makes a dozen. So Ray places, starts and
watches the actors, and they call each other over TCP. Each actor makes up two secrets, which reach its
peers through Ray. A caller must say the one and hear the other before either side unpickles anything.
"""

import logging
import pickle
import secrets
import socket
import struct
import threading
import time
from collections.abc import Callable, Hashable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from arterial.core.errors import ArterialError

log = logging.getLogger(__name__)

_SECRET_BYTES = 32
_GREETING_SECONDS = 5.0
_PAUSE_SECONDS = 0.5
_IDLE_CONNECTIONS = 8
_COPIED_BYTES = 1 << 16  # a larger array is sent from, and received into, its own memory
_COUNT = struct.Struct("<Q")


class LineDown(Exception):
    """No answer came. The call may have been carried out or not."""


@dataclass(frozen=True)
class Address:
    host: str
    port: int
    password: bytes = field(repr=False)
    reply: bytes = field(repr=False)


class Switchboard:
    """Calls the methods of `actor` for its peers, on one thread for each connection."""

    def __init__(self, host: str, actor: object) -> None:
        family = socket.AF_INET6 if ":" in host else socket.AF_INET
        self._listener, self._actor = socket.create_server((host, 0), family=family), actor
        words = (secrets.token_bytes(_SECRET_BYTES) for _ in range(2))
        self.address = Address(host, self._listener.getsockname()[1], *words)

    def run(self) -> None:
        while True:
            try:
                threading.Thread(target=self._serve, args=self._listener.accept()[:1], daemon=True).start()
            except (OSError, RuntimeError) as error:  # out of files or threads; the caller will try again
                log.warning("Cannot take a call: %s", error)
                time.sleep(_PAUSE_SECONDS)

    def _serve(self, connection: socket.socket) -> None:
        with connection, suppress(OSError):
            _tune(connection).settimeout(_GREETING_SECONDS)
            _expect(connection, self.address.password)
            connection.sendall(self.address.reply)
            connection.settimeout(None)
            while True:
                _send(connection, self._answer(*_receive(connection)))

    def _answer(self, method: str, arguments: tuple[Any, ...]) -> Any:
        try:
            return getattr(self._actor, method)(*arguments)
        except (ArterialError, LineDown) as error:
            return error
        except Exception:
            log.exception("A call to %s failed", method)
            return LineDown(f"{method} failed")


class Line:
    """Calls one actor, from any number of threads at once. An `ArterialError` is raised at the caller."""

    def __init__(self, address: Address) -> None:
        self._address = address
        self._lock = threading.Lock()  # guards the rest
        self._idle: list[socket.socket] = []
        self._open: set[socket.socket] = set()
        self._posted: dict[Hashable, tuple[Any, ...]] = {}
        self._is_closed = False

    def call(self, method: str, *arguments: Any, timeout: float | None = None) -> Any:
        return self.start(method, *arguments, timeout=timeout)()

    def start(self, method: str, *arguments: Any, timeout: float | None = None) -> Callable[[], Any]:
        """Send the call now. The function returned waits for its answer, and is what raises `LineDown`."""
        failure = None
        try:
            connection = self._idle_connection() or self._connect(timeout or _GREETING_SECONDS)
            with self._using(connection):
                connection.settimeout(timeout)
                _send(connection, (method, arguments))
        except OSError as error:
            failure = error

        def finish() -> Any:
            try:
                if failure is not None:
                    raise failure
                with self._using(connection):
                    answer = _receive(connection)
            except OSError as error:
                raise LineDown(f"{method}: {error}") from None
            self._release(connection, is_sound=True)
            if isinstance(answer, Exception):
                raise answer
            return answer

        return finish

    def post(self, key: Hashable, method: str, *arguments: Any) -> None:
        """Call in the background until it is answered. A call replaces a waiting one with the same key."""
        with self._lock:
            if not self._posted:
                threading.Thread(target=self._deliver, daemon=True).start()
            self._posted[key] = (method, *arguments)

    def close(self) -> None:
        """Also ends the calls under way, which to a lost machine would never return."""
        with self._lock:
            self._is_closed, idle, self._idle = True, self._idle, []
            for connection in self._open:
                with suppress(OSError):
                    connection.shutdown(socket.SHUT_RDWR)
        for connection in idle:
            self._release(connection, is_sound=False)

    def _deliver(self) -> None:
        """A call stays among the posted until it is answered, so that no second thread starts."""
        while not self._is_closed:
            with self._lock:
                key, call = next(iter(self._posted.items()))
            try:
                self.call(*call)
            except LineDown:
                time.sleep(_PAUSE_SECONDS)
                continue
            with self._lock:
                if (newest := self._posted.pop(key)) is not call:
                    self._posted[key] = newest
                if not self._posted:
                    return

    @contextmanager
    def _using(self, connection: socket.socket) -> Iterator[None]:
        """After any fault nobody knows what is still on its way, so the connection is not used again."""
        try:
            yield
        except BaseException:
            self._release(connection, is_sound=False)
            raise

    def _idle_connection(self) -> socket.socket | None:
        with self._lock:
            if self._is_closed:
                raise ConnectionError("the actor is gone")
            return self._idle.pop() if self._idle else None

    def _connect(self, timeout: float) -> socket.socket:
        connection = socket.create_connection((self._address.host, self._address.port), timeout)
        with self._using(connection):
            with self._lock:
                self._open.add(connection)
                if self._is_closed:
                    raise ConnectionError("the actor is gone")
            _tune(connection).sendall(self._address.password)
            _expect(connection, self._address.reply)
        return connection

    def _release(self, connection: socket.socket, *, is_sound: bool) -> None:
        with self._lock:
            if is_sound and not self._is_closed and len(self._idle) < _IDLE_CONNECTIONS:
                self._idle.append(connection)
            else:
                self._open.remove(connection)
                connection.close()


def _tune(connection: socket.socket) -> socket.socket:
    """To send at once, and to notice within a minute that the other machine cannot be reached."""
    connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    connection.setsockopt(socket.SOL_SOCKET, socket.SO_KEEPALIVE, 1)
    for name in {"TCP_KEEPIDLE", "TCP_KEEPINTVL"} & vars(socket).keys():
        connection.setsockopt(socket.IPPROTO_TCP, getattr(socket, name), 5)
    return connection


def _expect(connection: socket.socket, secret: bytes) -> None:
    if not secrets.compare_digest(_read(connection, len(secret)).tobytes(), secret):
        raise ConnectionError("that is not the expected actor")


def _send(connection: socket.socket, value: Any) -> None:
    """The number of parts and their sizes; a pickle; and the large arrays that it leaves out."""
    large: list[memoryview] = []

    def stays_inside(buffer: pickle.PickleBuffer) -> bool:
        if buffer.raw().nbytes <= _COPIED_BYTES:
            return True
        large.append(buffer.raw())
        return False

    packed = pickle.dumps(value, protocol=5, buffer_callback=stays_inside)
    connection.sendall(b"".join([*map(_COUNT.pack, (1 + len(large), len(packed), *map(len, large))), packed]))
    for part in large:
        connection.sendall(part)


def _receive(connection: socket.socket) -> Any:
    (count,) = _COUNT.unpack(_read(connection, _COUNT.size))
    sizes = _COUNT.iter_unpack(_read(connection, count * _COUNT.size))
    packed, *large = (_read(connection, size) for (size,) in sizes)
    return pickle.loads(packed, buffers=large)


def _read(connection: socket.socket, size: int) -> memoryview:
    whole = rest = np.empty(size, np.uint8).data
    while rest:
        if not (count := connection.recv_into(rest, 0, socket.MSG_WAITALL)):
            raise ConnectionError("the connection was closed")
        rest = rest[count:]
    return whole
