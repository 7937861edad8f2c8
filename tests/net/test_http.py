import gzip
import ssl

import pytest
import trustme
from werkzeug.wrappers import Response

from everysave.net.failures import (
    AddressNotAllowed,
    BadCertificate,
    NotUnderstood,
    OutcomeUnknown,
    Unreachable,
)
from everysave.net.http import Http
from tests.standins.base import StandIn, route


class Site(StandIn):
    @route("GET POST", "/to", public=True)
    def redirect(self, request):
        return Response("", request.args.get("status", 307, int), {"Location": request.args["place"]})

    @route("GET POST", "/here", public=True)
    def here(self, request):
        return {"authorization": request.headers.get("Authorization")}

    @route("GET", "/bomb", public=True)
    def bomb(self, request):
        return Response(gzip.compress(b"0" * 2**25), headers={"Content-Encoding": "gzip"})


@pytest.fixture
def site(cleanup):
    return cleanup(Site())


def request(url, method="GET", reach="private", **parts):
    return Http("It", reach).request(method, url, headers={"Authorization": "secret"}, **parts)


def test_a_redirect_on_the_same_host_is_followed(site):
    assert request(f"{site.url}/to?place=/here", "POST").json() == {"authorization": "secret"}


def test_credentials_never_follow_a_redirect_elsewhere(site, cleanup):
    other = cleanup(Site())
    with pytest.raises(NotUnderstood, match="credentials are never sent on"):
        request(f"{site.url}/to?place={other.url}/here")
    assert other.calls == []
    assert request(f"{site.url}/to?place={other.url}/here", web_page=True).json() == {"authorization": None}


def test_a_write_is_not_turned_into_a_read_that_looks_like_success(site):
    with pytest.raises(NotUnderstood):
        request(f"{site.url}/to?status=302&place=/here", "POST")


@pytest.mark.parametrize("host", ["127.0.0.1", "localhost", "2130706433"])
def test_a_private_address_is_refused_before_any_connection(site, host):
    with pytest.raises(AddressNotAllowed):
        request(f"http://{host}:{site.port}/here", reach="public")
    assert site.calls == []


@pytest.mark.parametrize(
    ("fault", "says"), [("trickle", "too long"), ("hang", "too long"), ("huge", "too large")]
)
def test_no_reply_can_go_on_for_ever(site, fault, says):
    site.fail(fault)
    with pytest.raises(OutcomeUnknown, match=says):
        request(f"{site.url}/here", timeout=10 if fault == "huge" else 0.5, max_bytes=2**20)


def test_a_compressed_reply_is_bounded_too(site):
    with pytest.raises(OutcomeUnknown, match="too large"):
        request(f"{site.url}/bomb", max_bytes=2**20)


def test_a_refused_connection_is_known_not_to_have_arrived(site):
    site.stop_listening()
    with pytest.raises(Unreachable):
        request(f"{site.url}/here")


def test_a_private_ca_is_trusted_only_when_supplied(cleanup, tmp_path):
    (ca := trustme.CA()).issue_cert("127.0.0.1").configure_cert(
        tls := ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    )
    ca.cert_pem.write_to_path(tmp_path / "ca.pem")
    site = cleanup(Site(tls=tls))
    with pytest.raises(BadCertificate):
        request(f"{site.url}/here")
    assert Http("It", "private", tmp_path / "ca.pem").request("GET", f"{site.url}/here").status == 200
