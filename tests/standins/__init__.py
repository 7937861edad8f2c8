"""Local servers that speak each service's API, with its traps. Each keeps its links in the same shape."""

import importlib
import pkgutil

from tests.standins.base import StandIn

for _module in pkgutil.iter_modules(__path__):
    importlib.import_module(f"{__name__}.{_module.name}")

BY_NAME = {kind.name: kind for kind in StandIn.__subclasses__() if kind.name}
