"""Opens the core for a command."""

import click

from everysave.core import Core, start
from everysave.errors import CannotStart
from everysave.settings import from_environment
from everysave.store.database import SQLITE_FILE


def opened(*, create: bool = True) -> Core:
    settings = from_environment()
    if not (create or settings.database_url or (settings.data_dir / SQLITE_FILE).exists()):
        raise CannotStart(f"There is no database in {settings.data_dir}. Is EVERYSAVE_DATA_DIR set?")
    core = start(settings)
    click.get_current_context().call_on_close(core.db.close)
    return core
