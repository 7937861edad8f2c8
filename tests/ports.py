"""Ports for servers that start later, or stop and start again."""

import itertools
import os
import socket
from contextlib import suppress

# Below the ports that the system hands out by itself, and apart from those of pytest's other processes.
_FIRST = 12_000 + 1000 * int(os.environ.get("PYTEST_XDIST_WORKER", "gw19").removeprefix("gw"))
_ports = itertools.cycle(range(_FIRST, _FIRST + 1000))


def free_port():
    for port in itertools.islice(_ports, 1000):
        with suppress(OSError), socket.create_server(("127.0.0.1", port)):
            return port
    raise RuntimeError("No port is free.")
