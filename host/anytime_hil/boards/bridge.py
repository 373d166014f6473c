"""Lends an open port to mpremote, which has no choice of DTR and RTS, as a loopback socket."""

import select
import socket
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from ..ground.errors import TargetError
from ..link.port import Port

_WAIT_S = 0.002


@contextmanager
def bridged(port: Port) -> Iterator[str]:
    """Give a URL that leads to `port`, for one client."""
    done = threading.Event()

    def relay() -> None:
        while not select.select([listener], [], [], _WAIT_S)[0]:
            if done.is_set():
                return
        with suppress(OSError, TargetError), listener.accept()[0] as client:
            client.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            while True:
                client.sendall(port.read(_WAIT_S))
                if select.select([client], [], [], 0)[0]:
                    if not (data := client.recv(256)):
                        return
                    port.write(data)
                elif done.is_set():
                    return

    with socket.create_server(("127.0.0.1", 0)) as listener:
        thread = threading.Thread(target=relay, daemon=True)
        thread.start()
        try:
            yield f"socket://127.0.0.1:{listener.getsockname()[1]}"
        finally:
            done.set()
            thread.join()
