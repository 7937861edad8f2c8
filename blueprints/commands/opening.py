"""Opens the core for a command."""

import click

from everysave.core import Core, start
from everysave.settings import from_environment


def opened() -> Core:
    core = start(from_environment())
    click.get_current_context().call_on_close(core.db.close)
    return core
