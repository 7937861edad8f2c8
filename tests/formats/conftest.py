import pytest

from everysave.formats.reading import Reading
from everysave.formats.rows import Found, Hints


@pytest.fixture(scope="session")
def read(tmp_path_factory):
    """A file's links, and the remarks on it. The file has no name that could hint at its format."""
    path = tmp_path_factory.mktemp("formats") / "upload"

    def run(content, **hints):
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        with path.open("rb") as file:
            rows = list(Reading(file, Hints(**hints)).rows())
        remarks = [f"{row.place}: {row.reason}" for row in rows if not isinstance(row, Found)]
        return [row.link for row in rows if isinstance(row, Found)], remarks

    return run
