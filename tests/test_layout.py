"""Imports point one way."""

import ast

import pytest

from tests.harness import ROOT

WEB = ("flask", "werkzeug.wrappers", "blueprints", "app")
DATABASE = ("sqlalchemy", "everysave.store", "everysave.core")


def imports_of(file):
    for node in ast.walk(ast.parse(file.read_text("utf-8"))):
        if isinstance(node, ast.Import | ast.ImportFrom):
            yield from (f"{getattr(node, 'module', '')}.{alias.name}".lstrip(".") for alias in node.names)


@pytest.mark.parametrize(
    ("folder", "forbidden"),
    [
        ("everysave", WEB),
        ("everysave/services", DATABASE),
        ("everysave/formats", (*DATABASE, "everysave.net")),
        ("blueprints", ("sqlalchemy", "everysave.store.tables")),
    ],
)
def test_a_layer_knows_only_what_it_should(folder, forbidden):
    found = {(file.name, name) for file in (ROOT / folder).rglob("*.py") for name in imports_of(file)}
    assert found
    assert [pair for pair in found if pair[1].startswith(forbidden)] == []
