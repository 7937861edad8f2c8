"""schemathesis, driven by our own OpenAPI document."""

import hypothesis
import schemathesis
from schemathesis.checks import not_a_server_error
from schemathesis.specs.openapi.checks import response_schema_conformance

from everysave.net.failures import Unreachable
from everysave.net.http import Http
from tests import standins
from tests.harness import App


def test_no_request_gives_a_500_or_a_reply_that_the_document_does_not_describe(
    cluster, tmp_path, cleanup, monkeypatch
):
    """Making requests up is the slow part, so each one goes to both databases."""
    linkding, targets = cleanup(standins.BY_NAME["linkding"]()), []
    for database in (None, cluster.new_database()):
        app = cleanup(App(tmp_path, database))
        app.flask.testing, api = False, app.user()
        connection = api.link(linkding)
        api.save(tags=["sea"])
        api("POST", "/sends", connection=connection["id"])
        targets.append((app.flask, api.headers))

    def unreachable(*_):
        raise Unreachable("Generated addresses are never looked up or connected to.")

    monkeypatch.setattr(Http, "_connect", unreachable)
    schema = schemathesis.openapi.from_wsgi("/openapi.json", app.flask)
    operations = sorted(
        (found.ok() for found in schema.get_all_operations()), key=lambda o: o.method == "delete"
    )
    assert len(operations) > 20
    for operation in operations:
        modes = schemathesis.GenerationMode

        @hypothesis.settings(max_examples=20, suppress_health_check=list(hypothesis.HealthCheck))
        @hypothesis.given(hypothesis.strategies.one_of([operation.as_strategy(mode) for mode in modes]))
        def fuzz(case):
            checks = [not_a_server_error, response_schema_conformance]
            for flask, headers in targets:
                case.validate_response(case.call(app=flask, headers=headers), checks=checks)

        fuzz()
