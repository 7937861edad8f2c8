import re
import stat
import subprocess
from contextlib import suppress

import pytest

from everysave import keys, vault
from everysave.core import configured_keys, start
from everysave.errors import CannotStart, Conflict, Invalid
from everysave.settings import Settings
from everysave.store import backup
from tests.harness import KEY, Api, App, Deployment

URL = "https://example.com/tides"


def test_the_key_is_made_on_the_first_run_for_its_owner_alone(app):
    modes = {path.name: stat.S_IMODE(path.stat().st_mode) for path in app.core.settings.data_dir.iterdir()}
    assert (modes["secret.key"], modes["everysave.db"]) == (0o600, 0o600)


@pytest.mark.both_databases
def test_a_wrong_or_missing_key_stops_the_start_and_destroys_nothing(deployment, database):
    deployment.set(secret_key=KEY)
    deployment.user()
    for key, message in (("another-key-0123456789", "is not the one"), ("", "set EVERYSAVE_SECRET_KEY")):
        deployment.set(secret_key=key)
        refusal = deployment.run("serve", "--port", deployment.port, check=False)
        assert refusal.returncode == 1
        assert re.fullmatch(f"Error: .*{message}.*\n", refusal.stderr)
    assert not list(deployment.folder.rglob("secret.key"))
    deployment.set(secret_key=KEY)
    assert deployment.call("user", "list").stdout == "reader (admin)\n"


def reopened(app, api, cleanup, **settings):
    old = app.core.settings
    again = cleanup(App(old.data_dir, old.database_url, **settings))
    again.start_worker()
    return Api(again.send, api.token)


@pytest.mark.both_databases
def test_after_a_rotation_the_old_key_opens_nothing_and_is_not_needed(app, api, stand_in, cleanup):
    api.link(linkding := stand_in("linkding"))
    app.stop_workers()
    settings, new = app.core.settings, vault.new_key()
    if settings.secret_key:
        with pytest.raises(Conflict, match="OLD_SECRET_KEYS"):
            keys.rotate(app.core)
        core = start(settings.model_copy(update={"secret_key": new, "old_secret_keys": [old := KEY]}))
        assert keys.rotate(core) == 1
        core.db.close()
    else:
        assert keys.rotate(app.core) == 1
        new, old = vault.read_key_file(settings.data_dir)
    with pytest.raises(CannotStart, match="is not the one"):
        start(settings.model_copy(update={"secret_key": old}))
    reopened(app, api, cleanup, secret_key=new).deliver()
    assert linkding.only().url == URL


def test_a_lost_key_costs_the_credentials_and_nothing_else(app, api, stand_in, cleanup):
    connection = api.link(linkding := stand_in("linkding"))
    app.stop_workers()
    save = api.save()
    with pytest.raises(Conflict, match="nothing to reset"):
        keys.reset(app.core.settings)
    (app.core.settings.data_dir / vault.KEY_FILE).unlink()
    assert keys.reset(app.core.settings) == 1
    api = reopened(app, api, cleanup)
    assert api.get(save)["deliveries"][0]["state"] == "paused"
    api("PATCH", f"/connections/{connection['id']}", **linkding.credentials())
    api.settled(save)
    assert linkding.only().url == URL


@pytest.mark.parametrize(
    ("database", "target"),
    [("sqlite", "sqlite"), ("sqlite", "postgresql"), ("postgresql", "postgresql")],
    indirect=["database"],
)
def test_a_backup_made_while_serving_restores_whole(request, app, api, stand_in, deployment, target, cleanup):
    connection = api.link(linkding := stand_in("linkding"))
    api.deliver(title="Marées 日本語", tags=["long read"])
    api("PATCH", f"/connections/{connection['id']}", paused=True)
    waiting = api.save(f"{URL}/waiting", title="Waiting")
    before, file = api.saves(), deployment.folder / "copy.db"
    copying = deployment.start("backup", file)
    for number in range(1000):
        api.save(f"{URL}/meanwhile/{number}", services=[])
        with suppress(subprocess.TimeoutExpired):
            copying.wait(0.03)
            break
    assert copying.poll() == 0, deployment.log
    app.stop_workers()

    database = request.getfixturevalue("cluster").new_database() if target == "postgresql" else None
    new, (key,) = Deployment(deployment.folder / "new", database), configured_keys(app.core.settings)
    new.set(secret_key=key)
    assert new.call("restore", file).exit_code == 0
    restored = cleanup(App(new.folder / "data", database, secret_key=key))
    restored.start_worker()
    api = Api(restored.send, api.token)
    assert api.saves()[-2:] == before
    assert api.urls(q="maree 日本") == [URL]
    api("PATCH", f"/connections/{connection['id']}", paused=False)
    api.settled(waiting, 40)
    api.deliver(f"{URL}/new")
    assert [item.url for item in linkding.all()] == [URL, f"{URL}/waiting", f"{URL}/new"]


def test_a_backup_and_a_restore_overwrite_nothing(app, tmp_path):
    app.user()
    backup.write(app.core.db, file := tmp_path / "copy.db")
    with pytest.raises(Conflict, match="exists already"):
        backup.write(app.core.db, file)
    with backup.opened(file) as source:
        with pytest.raises(Conflict, match="has users already"):
            backup.restore(source, app.core.db)
        with pytest.raises(Conflict, match="backup's key"):
            keys.require_key_of(source, Settings(data_dir=tmp_path / "elsewhere"))
    file.write_text("Not a database.")
    with pytest.raises(Invalid, match="not an Everysave backup"), backup.opened(file):
        pass


@pytest.mark.parametrize("command", ["backup copy.db", "key rotate", "export reader"])
def test_a_mistyped_data_folder_is_not_taken_for_an_empty_server(deployment, command, monkeypatch):
    monkeypatch.chdir(deployment.folder)
    result = deployment.call(*command.split())
    assert (result.exit_code, "There is no database" in result.stderr) == (1, True)
    assert list(deployment.folder.iterdir()) == []


def test_the_commands_rotate_a_key_and_restore_a_backup_whose_key_is_lost(deployment):
    deployment.user()
    deployment.user("other")
    (old,) = vault.read_key_file(deployment.folder / "data")
    assert deployment.call("key", "rotate").exit_code == 0
    assert vault.read_key_file(deployment.folder / "data")[1:] == [old]
    deployment.call("backup", file := deployment.folder / "copy.db")

    new = Deployment(deployment.folder / "new")
    new.set(secret_key=new.call("key", "new").stdout.strip())
    assert "backup's key" in new.call("restore", file).stderr
    assert new.call("restore", file, "--without-key").exit_code == 0
    assert new.call("key", "reset", typed="n\n").exit_code == 1
    assert "is not the one" in new.call("user", "list").stderr
    assert new.call("key", "reset", typed="y\n").exit_code == 0
    assert sorted(new.call("user", "list").stdout.splitlines()) == ["other", "reader (admin)"]
