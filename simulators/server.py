"""A bench on loopback TCP, for clients in other processes."""

import os
import select
import socket
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress

from .bench import Bench, Socket
from .clock import FreeRunningClock
from .connection import Connection

_POLL_S = 0.05


class _Server:
    def __init__(self, bench: Bench, listeners: dict[socket.socket, Socket]) -> None:
        self._bench = bench
        self._listeners = listeners
        self._lock = bench._lock
        self._clients: list[threading.Thread] = []
        self.stopping = threading.Event()

    def listen(self) -> None:
        while not self.stopping.is_set():
            ready, _, _ = select.select(list(self._listeners), [], [], _POLL_S)
            self._bench._catch_up()  # an idle hour must not be worked off in the next reply
            for listener in ready:
                with suppress(OSError):
                    client, _ = listener.accept()
                    thread = threading.Thread(
                        target=self._attend, args=(client, self._listeners[listener]), daemon=True
                    )
                    self._clients = [*(c for c in self._clients if c.is_alive()), thread]
                    thread.start()
        for thread in self._clients:
            thread.join(timeout=2)

    def _attend(self, client: socket.socket, place: Socket) -> None:
        with client, suppress(OSError):
            client.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            with self._lock:
                connection = place.accept(self._bench._catch_up())
                connection.opened(self._bench.clock.now())
            try:
                self._converse(client, connection)
            finally:
                connection.open = False

    def _converse(self, client: socket.socket, connection: Connection) -> None:
        bench, outbox = self._bench, connection.outbox
        listening = True
        while connection.open and (listening or outbox) and not self.stopping.is_set():
            if listening and select.select([client], [], [], 0 if outbox else _POLL_S)[0]:
                data = client.recv(65536)
                listening = bool(data)
                with self._lock:
                    t = bench._catch_up()
                    if connection.open:
                        connection.feed(t, data)
                if connection.write_failed:
                    return  # the only way in which a server can make a client's call fail
            with self._lock:
                connection.expect(bench.clock.now())
            if outbox:
                bench.clock.sleep(min(outbox[0][0] - bench.clock.now(), 0.25))
                client.sendall(connection.arrived(bench.clock.now()))


@contextmanager
def serve(bench: Bench, port: int = 0) -> Iterator[dict[str, str]]:
    """Serve the bench on 127.0.0.1, and give each instrument's address by name.

    Ports count up from `port`; with 0 the system picks free ones. Build the bench on a
    `FreeRunningClock`, or its time will pass only while replies are awaited.
    """
    places = list(dict.fromkeys(bench._sockets.values()))
    if not places:
        raise ValueError("the bench has no instruments to serve")
    if not 0 <= port <= 65536 - len(places):
        raise ValueError(f"the port must be from 0 to {65536 - len(places)}, not {port}")
    with ExitStack() as stack:
        listeners = {}
        for i, place in enumerate(places):
            listener = stack.enter_context(socket.socket())
            if os.name != "nt":  # on Windows this option would let two servers share the port
                listener.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
            listener.bind(("127.0.0.1", port + i if port else 0))
            listener.listen()
            listeners[listener] = place
        ports = {place: listener.getsockname()[1] for listener, place in listeners.items()}
        real_time = isinstance(bench.clock, FreeRunningClock) and bench.clock.speed <= 1
        bench._lab.strictness = 0.5 if real_time else 0.0
        server = _Server(bench, listeners)
        thread = threading.Thread(target=server.listen, daemon=True)
        thread.start()
        try:
            yield {name: bench._address(name, ports[at]) for name, at in bench._sockets.items()}
        finally:
            server.stopping.set()
            thread.join()
            bench._lab.strictness = 1.0
