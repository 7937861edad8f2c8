"""schemathesis, driven by our own OpenAPI document."""

import hypothesis
import pytest
import schemathesis
from schemathesis.checks import not_a_server_error
from schemathesis.specs.openapi.checks import response_schema_conformance

from everysave.net.failures import Unreachable
from everysave.net.http import Http


@pytest.mark.both_databases
def test_no_request_gives_a_500_or_a_reply_that_the_document_does_not_describe(app, stand_in, monkeypatch):
    api = app.user()
    connection = api.link(stand_in("linkding"))
    api.save(tags=["sea"])
    api("POST", "/sends", connection=connection["id"])

    def unreachable(*_):
        raise Unreachable("Generated addresses are never looked up or connected to.")

    monkeypatch.setattr(Http, "_connect", unreachable)
    app.flask.testing = False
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
            case.call_and_validate(headers={"Authorization": f"Bearer {api.token}"}, checks=checks)

        fuzz()
