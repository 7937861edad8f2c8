"""Imports and exports, with a library behind them."""

import io

import pytest

from everysave.formats.rows import Hints
from everysave.library import importing, saves
from everysave.links import Link
from tests.formats.files import pocket_rows, sample, zipped
from tests.harness import eventually

URL = "https://example.com/tides?at=48,-4"


@pytest.fixture
def bring_in(app, tmp_path):
    def run(content, user_id=1, on_progress=lambda: None):
        (tmp_path / "file").write_bytes(content.encode() if isinstance(content, str) else content)
        with (tmp_path / "file").open("rb") as file:
            importing.run(app.core.db, user_id, file, Hints(), report := importing.Report(), on_progress)
        return report

    return run


def upload(app, api, content):
    form = {"file": (io.BytesIO(content), "export")}
    return app.flask.test_client().post("/api/imports", data=form, headers=api.headers).json


def ended(api, job):
    eventually(lambda: api("GET", f"/imports/{job['id']}")["state"] in ("done", "failed"), 120)
    return api("GET", f"/imports/{job['id']}")


@pytest.mark.both_databases
def test_an_import_sends_nothing_and_a_second_one_changes_nothing(api, stand_in, bring_in):
    api.link(linkding := stand_in("linkding"))
    save = api.deliver(URL, title="Mine", tags=["mine"])
    assert bring_in(sample("pocket.csv")).summary == "1 added, 1 updated, 0 already there, 0 skipped"
    library = api.saves()
    assert api.get(save) == save | {"tags": ["mine", "sea", "long read"], "archived": True}
    assert bring_in(sample("pocket.csv")).summary == "0 added, 0 updated, 2 already there, 0 skipped"
    assert api.saves() == library
    api.settled(api.edit(save, title="Renamed"))
    assert (linkding.only().tags, linkding.only().archived) == (["mine"], False)


def test_the_command_sends_only_where_it_is_told(api, stand_in, deployment):
    api.link(linkding := stand_in("linkding"))
    api.link(karakeep := stand_in("karakeep"))
    deployment.run("import", "reader", "-", "--to", "linkding", typed=sample("pocket.csv"))
    eventually(lambda: len(linkding.items) == 2)
    assert (linkding.find(URL).archived, linkding.find(URL).created) == (True, 1_600_000_000)
    assert karakeep.all() == []


@pytest.mark.both_databases
def test_an_interrupted_import_can_be_run_again(api, bring_in):
    def interrupt():
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        bring_in(pocket_rows(700), on_progress=interrupt)
    report = bring_in(pocket_rows(700))
    assert (report.known, report.added, report.progress, len(api.saves())) == (500, 200, 1, 700)


@pytest.mark.both_databases
def test_an_upload_of_20000_outlasts_its_worker_while_clicks_are_delivered(app, api, stand_in):
    api.link(linkding := stand_in("linkding"))
    job = upload(app, api, zipped({"part_000000.csv": pocket_rows(20_000)}))
    eventually(lambda: api.saves(url="https://example.com/0"), 60)
    app.stop_workers()
    assert api("GET", f"/imports/{job['id']}")["state"] == "running"
    app.start_worker()
    eventually(lambda: api.saves(url="https://example.com/3000"), 60)
    for number in range(3):
        api.deliver(f"https://example.org/click/{number}")
    assert api("GET", f"/imports/{job['id']}")["state"] == "running"
    job = ended(api, job)
    assert (job["state"], job["added"] + job["known"], len(linkding.items)) == ("done", 20_000, 3)


def test_a_wrong_upload_says_why(app, api):
    job = ended(api, upload(app, api, b"%PDF-1.7"))
    assert (job["state"], job["error"][:24]) == ("failed", "This is not a text file.")


@pytest.mark.both_databases
@pytest.mark.parametrize("kind", ["json", "csv", "html"])
def test_an_export_imports_back_with_nothing_lost(app, api, bring_in, kind):
    save = api.save(URL, title="=1+1 <b>📡", note='-a\n\n"b" &amp;', tags=["long read", "a,b", "@c"])
    api.edit(save, archived=True, starred=True)
    for number in range(3):  # In one second, so that only their order tells them apart.
        api.save(f"https://example.com/{number}", saved_at="2020-09-13T12:26:40Z")
    response = app.flask.test_client().get(f"/api/export?format={kind}", headers=api.headers)
    assert response.is_streamed
    other = app.user("other")
    assert bring_in(response.data, user_id=2).remarks == []
    assert [save | {"id": 0} for save in other.saves()] == [save | {"id": 0} for save in api.saves()]


@pytest.mark.parametrize("database", ["postgresql"], indirect=True)
def test_an_import_does_not_walk_a_library_that_the_statistics_have_yet_to_count(app, bring_in):
    app.user(), app.user("newcomer")
    bring_in(pocket_rows(1000))
    with app.core.db.write() as tx:
        tx.exec_driver_sql("ALTER TABLE saves SET (autovacuum_enabled = false); ANALYZE saves")
    bring_in(pocket_rows(500), user_id=2)
    app.core.db.close()  # A new connection has read nothing yet.
    with app.core.db.write(2) as tx:
        saves.keep(tx, 2, [Link(f"https://example.org/{number}") for number in range(3)])
        read = "SELECT seq_tup_read + idx_tup_fetch FROM pg_stat_xact_user_tables WHERE relname = 'saves'"
        assert tx.exec_driver_sql(read).scalar_one() < 10
