"""The process that imports one upload. `imports.supervise` starts it."""

import json
import os
import sys
import tempfile
import time

from sqlalchemy import select

from everysave import processes
from everysave.errors import Problem
from everysave.formats.rows import Hints
from everysave.library import importing, imports
from everysave.library.importing import Report
from everysave.settings import Settings
from everysave.store import tables
from everysave.store.database import Database, open_database


def main(db: Database, import_id: int) -> None:
    parts, parent, report, noted_at = tables.upload_parts, os.getppid(), Report(), time.time()

    def on_progress() -> None:
        nonlocal noted_at
        if os.getppid() != parent:  # The worker has died, and another will start this afresh.
            sys.exit(1)
        if time.time() - noted_at > 0.5:
            noted_at = time.time()
            with db.write() as tx:
                imports.note_progress(tx, import_id, report)

    with tempfile.TemporaryFile() as file:  # It has no name, so no crash can leave it behind.
        with db.read() as tx:
            job = tx.execute(select(tables.imports).where(tables.imports.c.id == import_id)).one()
            for part in tx.scalars(
                select(parts.c.id).where(parts.c.import_id == import_id).order_by(parts.c.id)
            ).all():
                file.write(tx.execute(select(parts.c.data).where(parts.c.id == part)).scalar_one())
        file.flush()
        try:
            importing.run(db, job.user_id, file, Hints(**job.options), report, on_progress)
        except Problem as problem:
            report.error = problem.message
    with db.write() as tx:
        imports.end(tx, import_id, report)


if __name__ == "__main__":
    processes.log_to_stderr()
    os.nice(5)
    main(open_database(Settings(**json.load(sys.stdin))), int(sys.argv[1]))
