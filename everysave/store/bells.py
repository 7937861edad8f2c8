"""Wakes other processes the moment there is something for them, so that nothing has to poll quickly.

A bell carries no data and may be lost. Whoever listens also looks at the database now and then.
"""

import errno
import logging
import os
import secrets
import select
import threading
from collections.abc import Callable, Iterator
from contextlib import closing, suppress
from pathlib import Path
from typing import Literal

from sqlalchemy import Engine

log = logging.getLogger(__name__)

Channel = Literal["work", "answers"]
# Yields once a second or so: True if the bell rang since the last time.
Ear = Callable[[Channel], Iterator[bool]]


class Listener:
    """Counts the rings on one channel, from a thread of its own."""

    def __init__(self, ear: Ear, channel: Channel) -> None:
        self.rings = 0
        self._changed = threading.Condition()
        self._closed = threading.Event()
        threading.Thread(target=self._listen, args=(ear, channel), name=channel, daemon=True).start()

    def ring(self) -> None:
        with self._changed:
            self.rings += 1
            self._changed.notify_all()

    def wait(self, since: int, timeout: float) -> None:
        """Return once `rings` has moved on from `since`. Read it before looking, and no ring is missed."""
        with self._changed:
            self._changed.wait_for(lambda: self.rings != since, timeout)

    def close(self) -> None:
        self._closed.set()

    def _listen(self, ear: Ear, channel: Channel) -> None:
        while not self._closed.is_set():
            try:
                for rang in ear(channel):
                    if self._closed.is_set():
                        return
                    if rang:
                        self.ring()
            except Exception as error:
                if not self._closed.wait(1):
                    log.warning("Not hearing other processes (%s); trying again", type(error).__name__)


def ring_pipes(folder: Path, channel: Channel) -> None:
    """SQLite has no notifications, so each listening process keeps a named pipe in the data folder."""
    with suppress(OSError):
        for name in os.listdir(folder):  # noqa: PTH208 (this is on the path of every click)
            if name.startswith(channel):
                _ring_pipe(folder / name)


def _ring_pipe(pipe: Path) -> None:
    try:
        descriptor = os.open(pipe, os.O_WRONLY | os.O_NONBLOCK)
    except OSError as error:
        if error.errno == errno.ENXIO:  # Its process is gone.
            pipe.unlink(missing_ok=True)
        return
    with suppress(OSError):  # A full pipe has rung already.
        os.write(descriptor, b"!")
    os.close(descriptor)


def hear_pipe(folder: Path, channel: Channel) -> Iterator[bool]:
    folder.mkdir(exist_ok=True)
    draft = folder / secrets.token_hex(8)
    os.mkfifo(draft, 0o600)
    descriptor = os.open(draft, os.O_RDWR | os.O_NONBLOCK)
    # It gets its name only once it has a reader, or a ringer could take it for abandoned.
    pipe = draft.rename(folder / f"{channel}-{draft.name}")
    poller = select.poll()
    poller.register(descriptor, select.POLLIN)
    try:
        yield True
        while True:
            yield bool(poller.poll(1000) and os.read(descriptor, 65536))
    finally:
        pipe.unlink(missing_ok=True)
        os.close(descriptor)


def hear_postgresql(engine: Engine, channel: Channel) -> Iterator[bool]:
    import psycopg  # An extra, which SQLite users do not have.

    arguments, options = engine.dialect.create_connect_args(engine.url)
    with closing(
        psycopg.connect(*arguments, **{"connect_timeout": 5, **options}, autocommit=True)
    ) as connection:
        connection.execute(f"LISTEN everysave_{channel}")
        yield True
        while True:
            yield bool(list(connection.notifies(timeout=1, stop_after=1)))
