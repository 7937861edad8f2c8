"""One spell of work for a connection, under its lease: clicks first, then a pull, then bulk work."""

import logging
import threading
import time
from collections.abc import Callable
from functools import partial
from typing import TypeVar

from sqlalchemy import bindparam, exists, select, update

from everysave.connections import access, store
from everysave.connections.store import Connection
from everysave.core import Core
from everysave.delivery import leases, merge, outcomes, queue, sends
from everysave.delivery.pull import Pull
from everysave.delivery.reconcile import Errand
from everysave.delivery.record import Record
from everysave.library import saves
from everysave.links import Link
from everysave.net.failures import Failure, TryLater
from everysave.services.kit import Service
from everysave.store.database import UNAVAILABLE, AnyRow, Transaction
from everysave.store.tables import connections, contents, deliveries

log = logging.getLogger(__name__)

T = TypeVar("T")
# A step talks to the service with no transaction open, and returns what is to be written down.
Writing = Callable[[Transaction], object]
Step = Callable[[], Writing]

_SLICE = 5  # Seconds, after which connections that wait for a thread get their go.
_PATIENCE = 60  # For a database that is down, before leaving an outcome for the next try to discover.
_OF_CONNECTION = select(deliveries).where(deliveries.c.connection_id == bindparam("id"))
_IN_ORDER = (deliveries.c.due_at, deliveries.c.id)
_DUE = _OF_CONNECTION.where(deliveries.c.bulk == bindparam("bulk"), deliveries.c.due_at <= bindparam("now"))
_DUE = _DUE.order_by(*_IN_ORDER).limit(1)
_UNSURE = _OF_CONNECTION.where(deliveries.c.state == "pending", deliveries.c.remote_id.is_(None), queue.TRIED)
_HTML = select(contents.c.html).where(contents.c.save_id == bindparam("id"))


class Interrupted(Exception):
    """The lease, or the work itself, is no longer ours."""


class Turn:
    def __init__(
        self, core: Core, connection_id: int, user_id: int, holder: str, stop: threading.Event
    ) -> None:
        self.core, self.connection_id, self.user_id, self.holder, self.stop = (
            core,
            connection_id,
            user_id,
            holder,
            stop,
        )
        self.ends_at = time.time() + _SLICE
        self.service: Service | None = None
        self.pull: Pull | None = None  # A page that is still being taken into the library.
        self.tried: set[int] = set()

    def run(self) -> None:
        writing: Writing | None = None
        try:
            while step := self._write(partial(self._between_steps, writing)):
                writing = step()
        except Interrupted:
            log.info("Connection %s was removed, or taken over", self.connection_id)

    def _write(self, action: Callable[[Transaction, Connection], T]) -> T:
        """Run in a transaction that has proved the lease. Nothing is sent or recorded without one."""
        give_up_at = time.time() + _PATIENCE
        while True:
            try:
                with self.core.db.write(self.user_id) as tx:
                    connection = store.leased(tx, self.connection_id, self.holder)
                    if connection is None:
                        raise Interrupted
                    return action(tx, connection)
            except UNAVAILABLE:
                if time.time() > give_up_at or self.stop.wait(1):
                    raise

    def _between_steps(self, writing: Writing | None, tx: Transaction, connection: Connection) -> Step | None:
        if writing and self.service:
            access.note_allowances(tx, connection, self.service.context)
            writing(tx)
            connection = store.get(tx, self.user_id, self.connection_id)
        if self.pull and (connection.generation != self.pull.connection.generation or self.pull.finished):
            self.pull = None
        if connection.state == "active" and not self.stop.is_set() and (step := self._choose(tx, connection)):
            return step
        leases.release(tx, connection.id)
        return None

    def _choose(self, tx: Transaction, connection: Connection) -> Step | None:
        now = time.time()
        ready = connection.ready_at <= now
        if not self.pull and (not ready or now > self.ends_at):
            return None
        self.service = access.open_service(self.core, connection, partial(self._keep, connection))
        due = {"id": connection.id, "now": now}
        if ready and (row := tx.execute(_DUE, due | {"bulk": False}).first()):
            return self._delivery(tx, connection, row)
        if pull := self.pull:
            return lambda: pull.take_in
        if (
            connection.pull_due_at is not None
            and connection.pull_due_at <= now
            and (step := self._pull(tx, connection))
        ):
            return step
        if connection.bulk_at <= now:
            row = tx.execute(_DUE, due | {"bulk": True}).first()
            if row is None and sends.feed(tx, connection):
                row = tx.execute(_DUE, due | {"bulk": True, "now": time.time()}).first()
            if row:
                return self._delivery(tx, connection, row)
        return None

    def _pull(self, tx: Transaction, connection: Connection) -> Step | None:
        """A copy whose reply was lost would come back as a new link, so those are settled first."""
        assert self.service
        for row in tx.execute(_UNSURE.order_by(*_IN_ORDER).limit(50), {"id": connection.id}).all():
            if row.id not in self.tried and row.attempts < 12:
                return self._delivery(tx, connection, row)
            if row.attempts < 12:
                store.change(tx, connection, pull_due_at=max(row.due_at, time.time() + 1))
                return None
        self.pull = Pull.begin(tx, connection, self.service)
        return self.pull.fetch if self.pull else None

    def _delivery(self, tx: Transaction, connection: Connection, row: AnyRow) -> Step:
        assert self.service
        record = Record.from_row(row)
        errand = Errand(self.service, record, partial(self._checkpoint, record))
        self.tried.add(record.id)
        if record.save_id is None:
            return self._erasure(tx, connection, errand)
        link = merge.plain(saves.get(tx, self.user_id, record.save_id))
        html = tx.scalar(_HTML, {"id": record.save_id}) if connection.kind.takes_html else None
        return partial(self._deliver, connection, errand, link, html)

    def _deliver(self, connection: Connection, errand: Errand, link: Link, html: str | None) -> Writing:
        failure = self._attempt(errand, lambda: errand.deliver(link, connection.default_tags, html))
        return lambda tx: outcomes.of_delivery(tx, connection, errand.record, failure)

    def _erasure(self, tx: Transaction, connection: Connection, errand: Errand) -> Step:
        record = errand.record
        locating = record.remote_id is None
        shared = exists().where(
            deliveries.c.connection_id == connection.id,
            deliveries.c.remote_id == record.remote_id,
            deliveries.c.save_id.is_not(None),
        )
        # Another save may have the same copy: one saved again since, or one that the service takes for it.
        if not locating and (
            (record.erase == "ours" and record.origin != "ours") or tx.scalar(select(shared))
        ):
            return lambda: (
                lambda tx: outcomes.remember(tx, record, state="forgotten", erase=None, due_at=None)
            )

        def step() -> Writing:
            failure = self._attempt(errand, errand.locate if locating and record.sent else errand.erase)
            if failure:
                return lambda tx: outcomes.of_delivery(tx, connection, record, failure)
            if locating and record.remote_id:
                return lambda tx: outcomes.remember(tx, record)
            return lambda tx: outcomes.erased(tx, connection, record)

        return step if record.sent else lambda: lambda tx: outcomes.erased(tx, connection, record)

    def _attempt(self, errand: Errand, action: Callable[[], None]) -> Failure | None:
        try:
            action()
        except Failure as failure:
            return failure
        except (Interrupted, *UNAVAILABLE):
            raise
        except Exception:
            log.exception("Delivery %s met a fault of ours", errand.record.id)
            return TryLater("Something went wrong in Everysave. The server’s log has more.")
        finally:
            if self.pull and errand.record.remote_id:
                self.pull.outdated.add(errand.record.remote_id)
        return None

    def _checkpoint(self, record: Record) -> None:
        if not self._write(lambda tx, _: outcomes.remember(tx, record)):
            raise TryLater("The save was deleted.")

    def _keep(self, connection: Connection, secrets: dict[str, str]) -> None:
        same = (connections.c.id == connection.id, connections.c.generation == connection.generation)
        sealed = self.core.vault.seal(secrets)
        self._write(lambda tx, _: tx.execute(update(connections).where(*same).values(sealed=sealed)))
