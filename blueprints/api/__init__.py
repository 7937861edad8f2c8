"""The JSON API. It knows callers by token alone."""

from blueprints.api import connections, openapi, saves, transfer, you
from blueprints.api.endpoint import bp

__all__ = ["bp", "connections", "openapi", "saves", "transfer", "you"]
