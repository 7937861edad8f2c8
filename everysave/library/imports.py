"""Uploaded files: they wait in the database, and a worker has each imported by a process of its own.

A process, because parsing keeps a Python thread from every other, and clicks must not feel it.
"""

import json
import logging
import subprocess
import threading
import time
from dataclasses import asdict, dataclass
from functools import partial
from typing import IO, Any, Literal

from sqlalchemy import ColumnElement, delete, func, insert, select, update

from everysave import processes, text
from everysave.core import Core
from everysave.errors import Conflict, NotFound
from everysave.formats import decoding
from everysave.formats.rows import Hints
from everysave.library.importing import Report
from everysave.store.database import Database, Transaction, ring
from everysave.store.tables import imports, upload_parts

log = logging.getLogger(__name__)

State = Literal["uploading", "waiting", "running", "done", "failed"]
_LEASE = 20
_MOST_TRIES = 5
_MOST_WAITING = 5
_UNFINISHED = imports.c.state.in_(("uploading", "waiting", "running"))


@dataclass(frozen=True)
class Import:
    id: int
    name: str
    state: State
    report: Report
    created_at: float


def receive(db: Database, user_id: int, name: str, file: IO[bytes], hints: Hints) -> int:
    if hints.encoding:
        decoding.checked_encoding(hints.encoding)
    values = {"user_id": user_id, "name": text.clean(name)[:200] or "upload", "options": asdict(hints)}
    with db.write(user_id) as tx:
        if len(of_user(tx, user_id, _UNFINISHED)) >= _MOST_WAITING:
            raise Conflict("too_many_imports", f"{_MOST_WAITING} imports are under way. Wait for one to end.")
        new = insert(imports).values(
            state="uploading", created_at=time.time(), leased_until=time.time() + 3600
        )
        import_id: int = tx.execute(new.values(values).returning(imports.c.id)).scalar_one()
    try:
        for part in iter(partial(file.read, 2**20), b""):
            with db.write() as tx:
                tx.execute(insert(upload_parts).values(import_id=import_id, data=part))
    except BaseException:
        with db.write() as tx:
            tx.execute(delete(imports).where(imports.c.id == import_id))
        raise
    with db.write() as tx:
        _change(tx, import_id, state="waiting", leased_until=time.time())
        ring(tx, "work")
    return import_id


def of_user(tx: Transaction, user_id: int, *which: ColumnElement[bool]) -> list[Import]:
    mine = select(imports).where(imports.c.user_id == user_id, *which).order_by(imports.c.id.desc()).limit(10)
    return [
        Import(row.id, row.name, row.state, Report(**row.report), row.created_at) for row in tx.execute(mine)
    ]


def get(tx: Transaction, user_id: int, import_id: int) -> Import:
    for found in of_user(tx, user_id, imports.c.id == import_id):
        return found
    raise NotFound("import")


def next_due(tx: Transaction) -> float | None:
    due: float | None = tx.scalar(_NEXT_DUE)
    return due


_NEXT_DUE = select(func.min(imports.c.leased_until)).where(_UNFINISHED)


def claim(tx: Transaction, most: int) -> list[int]:
    now = time.time()
    due = select(imports).where(_UNFINISHED, imports.c.leased_until <= now).order_by(imports.c.id).limit(most)
    claimed = []
    for row in tx.execute(due.with_for_update(skip_locked=True, key_share=True)).all():
        if row.state == "uploading" or row.attempts >= _MOST_TRIES:
            end(tx, row.id, Report(**row.report | {"error": "It kept being cut short. Upload it again."}))
        else:
            _change(tx, row.id, state="running", attempts=row.attempts + 1, leased_until=now + _LEASE)
            claimed.append(row.id)
    return claimed


def supervise(core: Core, import_id: int, stop: threading.Event) -> None:
    """Run the import's process, and hold its lease meanwhile."""
    command, environment = processes.python("everysave.library.import_process", import_id)
    place = {"data_dir": str(core.settings.data_dir), "database_url": core.settings.database_url}
    with subprocess.Popen(command, stdin=subprocess.PIPE, env=environment, text=True) as process:
        try:
            assert process.stdin
            process.stdin.write(json.dumps(place))  # Not an argument, as it may hold a password.
            process.stdin.close()
            renew_at = time.time() + _LEASE / 4
            while process.poll() is None and not stop.wait(0.1):
                if time.time() > renew_at:
                    renew_at = time.time() + _LEASE / 4
                    with core.db.write() as tx:
                        _change(tx, import_id, leased_until=time.time() + _LEASE)
        finally:
            process.terminate()
    if stop.is_set():  # The next worker can take it up at once, and it was not the file's fault.
        with core.db.write() as tx:
            _change(tx, import_id, leased_until=time.time(), attempts=0)


def end(tx: Transaction, import_id: int, report: Report) -> None:
    _change(tx, import_id, state="failed" if report.error else "done", report=asdict(report))
    tx.execute(delete(upload_parts).where(upload_parts.c.import_id == import_id))
    log.info("Import %s %s: %s", import_id, "failed" if report.error else "done", report.summary)


def note_progress(tx: Transaction, import_id: int, report: Report) -> None:
    _change(tx, import_id, report=asdict(report))


def _change(tx: Transaction, import_id: int, **values: Any) -> None:
    tx.execute(update(imports).where(imports.c.id == import_id).values(values))
