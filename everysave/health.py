"""Whether the database answers, and whether work is moving."""

import time
from typing import Literal

from everysave.delivery import leases
from everysave.store.database import UNAVAILABLE, Database

STALLED_AFTER = 60


def check(db: Database) -> Literal["ok", "stalled", "down"]:
    """A service's outage is not ours: work that waits for its next try is not overdue."""
    try:
        with db.read() as tx:
            due_at = leases.next_due(tx)
    except UNAVAILABLE:
        return "down"
    return "stalled" if due_at is not None and due_at < time.time() - STALLED_AFTER else "ok"
