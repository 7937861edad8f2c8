"""A stand-in written beside our client could share its mistakes, so other people's clients try them too."""

import importlib

import pytest

from tests.standins import BY_NAME
from tests.standins.base import APP_ID, APP_SECRET
from tests.standins.instapaper import ME
from tests.standins.pocket import KEY

URL = "https://example.com/b&w/?q=a+b"
TITLE = "Signal 📡 café"

pytestmark = pytest.mark.filterwarnings("ignore::DeprecationWarning", "ignore::ResourceWarning")


def test_instapaper_v2_with_the_official_client(cleanup):
    import instapaper

    server = cleanup(BY_NAME["instapaper"]())
    client = instapaper.Instapaper(server.token, base_url=server.url)
    saved = client.bookmarks.save(url=URL, title=TITLE, tags=["sea"])
    client.bookmarks.like(saved.id)
    client.bookmarks.archive(saved.id)
    (listed,) = client.bookmarks.list(section="archive").bookmarks
    assert (listed.url, listed.title, listed.liked, listed.tags[0].name) == (URL, TITLE, True, "sea")
    assert [folder.title for folder in client.folders.list()] == ["Later"]
    client.bookmarks.delete(saved.id)
    assert server.all() == []


def test_instapapers_full_api_with_instapyper(cleanup, monkeypatch):
    import instapyper

    server = cleanup(BY_NAME["instapaper"]())
    monkeypatch.setattr(instapyper.client, "BASE_URL", server.url)
    client = instapyper.Instapaper(APP_ID, APP_SECRET)
    client.login(ME["username"], server.password)
    client.add_bookmark(URL, title=TITLE).star()
    (listed,) = client.get_bookmarks()
    assert (listed.url, listed.title, listed.starred) == (URL, TITLE, True)


def test_pinboard_with_the_pinboard_package(cleanup, monkeypatch, quick):
    module = importlib.import_module("pinboard.pinboard")
    server = cleanup(BY_NAME["pinboard"]())
    monkeypatch.setattr(module, "PINBOARD_API_ENDPOINT", f"{server.url}/v1/")
    client = module.Pinboard(f"reader:{server.token}")
    client.posts.add(url=URL, description=TITLE, tags=["sea", "moon"], shared=False)
    (listed,) = client.posts.all()
    assert (listed.url, listed.description, listed.tags, listed.shared) == (
        URL,
        TITLE,
        ["sea", "moon"],
        False,
    )
    client.posts.add(url=URL, description="Again")
    assert (server.only().tags, server.only().public) == ([], True)


def test_pocket_with_the_pocket_package(cleanup, monkeypatch):
    from pocket import Pocket

    server = cleanup(BY_NAME["pocket"]())
    monkeypatch.setattr(
        Pocket, "api_endpoints", {name: f"{server.url}/v3/{name}" for name in ("add", "get", "send")}
    )
    client = Pocket(KEY, server.token)
    number = client.add(URL, title=TITLE, tags="sea")[0]["item"]["item_id"]
    client.archive(number).favorite(number).commit()
    (listed,) = client.get(state="all")[0]["list"].values()
    assert (listed["given_url"], listed["given_title"], listed["status"], listed["favorite"]) == (
        URL,
        TITLE,
        "1",
        "1",
    )
