"""One module per service and API version. A module knows HTTP, and never the database.

The modules are found by looking in this folder, so no list names them. See docs/adding-a-service.md.
"""

import importlib
import pkgutil
from functools import cache

from everysave.services.kit import Service as Service


@cache
def catalogue() -> tuple[type[Service], ...]:
    """Every service's every API, by name, with the preferred API first."""
    modules = (
        importlib.import_module(f"{__name__}.{found.name}") for found in pkgutil.iter_modules(__path__)
    )
    kinds = {
        value
        for module in modules
        for value in vars(module).values()
        if isinstance(value, type) and issubclass(value, Service) and hasattr(value, "api")
    }
    return tuple(sorted(kinds, key=lambda kind: (kind.name, kind.rank)))


@cache
def named(name: str, api: str) -> type[Service]:
    return next(kind for kind in catalogue() if (kind.name, kind.api) == (name, api))
