import json

import pytest

from tests.standins.base import TOKEN

URL = "https://example.com/tides"


@pytest.fixture
def post(app, api):
    client = app.flask.test_client()
    return lambda path="/api/save", **options: client.post(path, headers=api.headers, **options)


@pytest.mark.both_databases
def test_saving_again_adds_tags_and_fills_gaps(api):
    first = api.save(f"{URL}?id=7", title="Tides", tags="sea, long read", expect=201)
    again = api.save(
        "http://EXAMPLE.com/tides/?id=7&utm_source=mail",
        title="No",
        note="Yes",
        tags=["Sea", "moon"],
        expect=200,
    )
    assert again == first | {"note": "Yes", "tags": ["sea", "long read", "moon"]} == api.get(first)
    assert first.keys() == {
        "id",
        "url",
        "title",
        "note",
        "tags",
        "archived",
        "starred",
        "saved_at",
        "deliveries",
    }
    assert api.saves(url=f"{URL}?id=7&fbclid=1") == [again]


def test_a_form_and_unlabelled_json_are_taken(post):
    assert post(data={"url": URL, "tags": "a, b", "wait": "", "services": ""}).json["tags"] == ["a", "b"]
    assert post(data={"url": f"{URL}/2", "tags": ["a", "b"]}, content_type="multipart/form-data").json[
        "tags"
    ] == ["a", "b"]
    as_curl_sends_it = {
        "data": json.dumps({"url": f"{URL}/3"}),
        "content_type": "application/x-www-form-urlencoded",
    }
    assert post(**as_curl_sends_it).status_code == 201


def test_shared_text_gives_the_link_and_the_title(api):
    save = api.save("", text=f"Tides – a primer {URL}")
    assert (save["url"], save["title"]) == (URL, "Tides – a primer")


@pytest.mark.both_databases
def test_text_that_no_database_takes_does_not_lose_the_link(api):
    save = api.save(title="Cut off \ud83d", note="a\x00b", tags=["x\ud83d"], text="\udc00")
    assert (save["title"], save["note"], save["tags"]) == ("Cut off", "ab", ["x"])
    assert len(api.save(f"{URL}/long", title="t" * 3000)["title"]) == 2000


@pytest.mark.parametrize(
    ("body", "status", "says"),
    [
        ({"url": None}, 400, "no address"),
        ({"url": "javascript:alert(1)"}, 400, "Only http and https"),
        ({"url": URL + "x" * 8192}, 400, "8,192"),
        ({"note": "n" * 65_537}, 400, "65,536"),
        ({"tags": list(map(str, range(101)))}, 400, "100 tags"),
        ({"tags": ["t" * 256]}, 400, "255"),
        ({"tags": {"a": 1}}, 400, "“tags”"),
        ({"wait": -1}, 400, "“wait”"),
        ({"saved_at": "yesterday"}, 400, "ISO 8601"),
        ({"services": ["pinboard"]}, 400, "is not linked"),
        ({"title": "t" * 2**20}, 413, "1 MB"),
        ({"html": "h" * 5 * 2**20}, 413, "5 MB"),
    ],
)
def test_bad_input_is_named_and_saves_nothing(api, body, status, says):
    assert says in api("POST", "/save", expect=status, **{"url": URL} | body)["error"]["message"]
    assert api.saves() == []


@pytest.mark.parametrize("body", ["{", "[]", "\xff", "[" * 100_000])
def test_a_body_that_is_no_object_is_refused(post, body):
    assert post(data=body, content_type="application/json").status_code == 400


@pytest.mark.both_databases
def test_a_batch_goes_on_past_a_bad_link(api):
    links = [
        {"url": URL, "saved_at": "2020-01-02T03:04:05+01:00"},
        {"url": "about:blank"},
        {"url": f"{URL}/", "tags": "b"},
    ]
    first, bad, again = api("POST", "/saves/batch", links=links, tags=["tabs"])["results"]
    assert (first["save"]["saved_at"], bad["error"]["code"]) == ("2020-01-02T02:04:05Z", "invalid_url")
    assert api.saves() == [again["save"]]
    assert again["save"]["tags"] == ["tabs", "b"]
    assert "500" in api("POST", "/saves/batch", expect=400, links=[{"url": URL}] * 501)["error"]["message"]


def test_services_can_be_chosen_by_name_or_id(api, stand_in):
    one, two = api.link(stand_in("linkding")), api.link(stand_in("linkding"))
    other = api.link(stand_in("shaarli"))
    for number, (chosen, reached) in enumerate(
        [("Linkding", [one, two]), ([two["id"], "shaarli"], [two, other]), ([], [])]
    ):
        deliveries = api.save(f"{URL}/{number}", services=chosen)["deliveries"]
        assert [delivery["connection"] for delivery in deliveries] == [
            connection["id"] for connection in reached
        ]


def test_a_save_only_token_can_read_nothing_even_by_saving_again(app, api):
    save, limited = api.save(title="Private", note="Secret", tags=["mine"]), app.api(scope="save")
    for method, path in [
        ("GET", "/saves"),
        ("GET", "/connections"),
        ("DELETE", f"/saves/{save['id']}"),
        ("GET", "/export"),
    ]:
        assert limited(method, path, expect=403)["error"]["code"] == "forbidden"
    again = limited.save(tags=["new"], expect=200)
    (batch,) = limited("POST", "/saves/batch", links=[{"url": URL}])["results"]
    assert (again["title"], again["note"], again["tags"], batch["save"]["note"]) == ("", "", ["new"], "")


@pytest.mark.both_databases
def test_no_user_can_reach_anothers(app, api, stand_in):
    connection, save = api.link(stand_in("raindrop")), api.save(title="Mine", tags=["mine"])
    send, other = api("POST", "/sends", connection=connection["id"]), app.user("other")
    for method, path, body in [
        *((method, f"/saves/{save['id']}", {}) for method in ("GET", "PATCH", "DELETE")),
        *((method, f"/connections/{connection['id']}", {}) for method in ("GET", "PATCH", "DELETE")),
        ("POST", f"/saves/{save['id']}/retry", {}),
        ("POST", f"/connections/{connection['id']}/pull", {}),
        ("POST", "/sends", {"connection": connection["id"]}),
        ("PATCH", f"/sends/{send['id']}", {"state": "cancelled"}),
    ]:
        other(method, path, expect=404, **body)
    assert (
        other.saves()
        == other.saves(q="mine")
        == other.saves(tag="mine")
        == other("GET", "/tags")["tags"]
        == []
    )
    other.save(services=[connection["id"]], expect=400)
    assert other.save(expect=201)["title"] == ""

    pages = app.pages("other")
    for path in (
        f"/saves/{save['id']}",
        f"/save/{save['id']}/undo",
        f"/connections/{connection['id']}/remove",
    ):
        assert pages.post(path).status_code == 404
    pages.post("/saves/delete", id=save["id"])
    assert pages.post("/account/tokens/1/revoke").status_code == 404
    assert api.get(save)["title"] == "Mine"


def test_token_routes_answer_cors_and_cookie_routes_never_do(app, pages):
    asking = {"Origin": "https://example.com", "Access-Control-Request-Method": "PATCH"}
    preflight = pages.client.options("/api/saves/1", headers=asking)
    assert "PATCH" in preflight.headers["Access-Control-Allow-Methods"]
    with_cookie = pages.get("/api/saves", headers=asking)
    assert (with_cookie.status_code, with_cookie.headers["Access-Control-Allow-Origin"]) == (401, "*")
    for path in ("/", "/tags.json", "/tools", "/export.json"):
        assert "Access-Control-Allow-Origin" not in pages.get(path, headers=asking).headers


def test_credentials_are_encrypted_at_rest(app, api, stand_in, tmp_path):
    api.link(stand_in("raindrop"))
    stored = b"".join(file.read_bytes() for file in (tmp_path / "data").glob("everysave.db*"))
    assert b"raindrop" in stored
    assert TOKEN.encode() not in stored
    assert api.token.encode() not in stored


def test_every_api_route_is_in_the_openapi_document(app):
    document = app.flask.test_client().get("/openapi.json").json
    routes = [rule for rule in app.flask.url_map.iter_rules() if rule.rule.startswith("/api/")]
    assert sum(map(len, document["paths"].values())) == len(routes)
    assert "wait" in document["components"]["schemas"]["NewSave"]["properties"]


def test_a_change_that_names_no_known_field_is_refused(api):
    save = api.save()
    assert "archived" in api.edit(save, archive=True, expect=400)["error"]["message"]
    assert api.edit(save, **save | {"starred": True})["starred"]


def test_a_bad_date_in_a_batch_stops_no_other_link(api):
    links = [{"url": "example.com/1", "saved_at": "yesterday"}, {"url": "example.com/2"}]
    assert [bool(one["save"]) for one in api("POST", "/saves/batch", links=links)["results"]] == [False, True]
    refusal = api("POST", "/saves/batch", links=["example.com"], expect=400)
    assert refusal["error"]["message"] == "“links.0” must be an object."
