"""Debian's Shaarli under `php -S`. The package hard-codes its paths, so this runs an adjusted copy."""

import json
import shutil
import socket
import subprocess
from contextlib import suppress
from pathlib import Path

from tests.harness import eventually
from tests.ports import free_port
from tests.standins.base import TOKEN

PACKAGE = Path("/usr/share/shaarli")


class RealShaarli:
    token = TOKEN

    def __init__(self, folder):
        code, self.port = folder / "code", free_port()
        self.url = f"http://127.0.0.1:{self.port}"
        shutil.copytree(PACKAGE, code, symlinks=True)
        for name in ("index.php", "init.php", "application/config/ConfigManager.php"):
            source = (code / name).read_text().replace(str(PACKAGE), str(code))
            for path in ("/var/lib/shaarli", "/var/cache/shaarli"):
                source = source.replace(path, str(folder))
            (code / name).write_text(source)
        for name in ("data", "tmp", "cache", "pagecache", "sessions"):
            (folder / name).mkdir()
        settings = {
            "credentials": {"login": "reader", "salt": "salt", "hash": "none"},
            "general": {"title": "My links", "timezone": "Asia/Tokyo", "enabled_plugins": []},
            "api": {"enabled": True, "secret": self.token},
            "updates": {"check_updates": False},
            "thumbnails": {"mode": "none"},
        }
        (folder / "data/config.json.php").write_text(f"<?php /*\n{json.dumps(settings)}\n*/ ?>")
        # An empty list, in Shaarli's own packing. Without one it starts with sample links.
        (folder / "data/datastore.php").write_text("<?php /* S7QysKquBQA= */ ?>")
        options = ["-d", f"session.save_path={folder}/sessions", "-d", "display_errors=0"]
        command = ["php", *options, "-S", f"127.0.0.1:{self.port}", "index.php"]
        self._process = subprocess.Popen(command, cwd=code, stderr=subprocess.DEVNULL)
        eventually(self._listens)

    def _listens(self):
        with suppress(OSError), socket.create_connection(("127.0.0.1", self.port)):
            return True

    def linking(self, api=None):
        return {"service": "shaarli", "base_url": self.url, "token": self.token}

    def close(self):
        self._process.terminate()
        self._process.wait()
