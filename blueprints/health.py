"""For a monitor or a load balancer."""

from flask import Blueprint
from flask.typing import ResponseReturnValue

from blueprints.context import core
from everysave import health

bp = Blueprint("health", __name__)


@bp.get("/healthz")
def healthz() -> ResponseReturnValue:
    status = health.check(core().db)
    parts = {
        "database": "down" if status == "down" else "ok",
        "work": {"down": "unknown"}.get(status, status),
    }
    return {"status": status, **parts}, 200 if status == "ok" else 503
