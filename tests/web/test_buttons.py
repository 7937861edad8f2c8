"""The buttons that no browser test presses."""

import pytest

from tests.harness import eventually

pytestmark = pytest.mark.shared_app


def press(pages, path, label):
    (form,) = pages.page(path).xpath(f"//form[.//button[starts-with(normalize-space(), '{label}')]]")
    assert pages.post(form.action).status_code == 200


def test_a_connection_is_paused_resumed_pulled_and_removed(api, pages, stand_in):
    connection = api.link(linkding := stand_in("linkding"), pull="library")
    press(pages, "/connections", "Pause")
    save = api.save()
    assert save["deliveries"][0]["state"] == "paused"
    press(pages, "/connections", "Resume")
    api.settled(save)
    eventually(lambda: api.connection(connection)["pulled_at"])
    linkding.add("https://example.org/theirs")
    press(pages, "/connections", "Pull now")
    eventually(lambda: len(api.saves()) == 2)
    press(pages, f"/connections/{connection['id']}", "Remove")
    assert (api("GET", "/connections")["connections"], len(api.saves()), len(linkding.all())) == ([], 2, 2)


@pytest.mark.parametrize("way", ["page", "api"])
def test_what_was_refused_is_tried_again(api, pages, stand_in, way):
    connection = api.link(linkding := stand_in("linkding"))
    linkding.fail("quotes the request")
    save = api.settled(api.save())
    assert save["deliveries"][0]["state"] == "failed"
    if way == "page":
        pages.post(f"/connections/{connection['id']}/retry")
    else:
        api("POST", f"/saves/{save['id']}/retry")
    assert api.settled(save)["deliveries"][0]["state"] == "delivered"


def test_a_send_is_paused_and_cancelled(api, pages, stand_in):
    connection = api.link(stand_in("linkding"), paused=True)
    api.save(services=[])
    send = api("POST", "/sends", connection=connection["id"])
    for label, state in (("Pause", "paused"), ("Resume", "running"), ("Cancel", "cancelled")):
        press(pages, "/transfer", label)
        assert api("GET", f"/sends/{send['id']}")["state"] == state


def test_tags_are_merged(api, pages):
    save = api.save(tags=["sea", "ocean"])
    assert "renamed on 1 link" in pages.post("/tags", old="ocean", new="sea").text
    assert api.get(save)["tags"] == ["sea"]


def test_a_withdrawn_invitation_opens_nothing(app, pages):
    invitation = (
        pages.post("/account/invitations").text.split('id="new-invitation" value="')[1].partition('"')[0]
    )
    assert app.pages(None).get(invitation).status_code == 200
    press(pages, "/account", "Withdraw")
    assert app.pages(None).get(invitation).status_code == 400
