"""Everysave outside its checkout."""

import io
import os
import re
import shutil
import subprocess
import sys
import zipfile

import pytest
import requests
from lxml import html

from tests.harness import PASSWORD, ROOT, Deployment


def run(*command, **options):
    return subprocess.run(command, check=True, capture_output=True, text=True, **options).stdout


@pytest.mark.parametrize("source", ["wheel", "git URL"])
def test_an_installed_copy_serves_everything(source, tmp_path, cleanup):
    copy, site = tmp_path / "source", tmp_path / "site"
    shutil.copytree(ROOT, copy, symlinks=True, ignore=shutil.ignore_patterns(".*", "__pycache__", "tests"))
    if source == "wheel":  # By way of a source archive, as an index would have it.
        run(sys.executable, "-m", "build", "--no-isolation", cwd=copy)
        (wanted,) = copy.glob("dist/*.whl")
    else:
        for step in (["init"], ["add", "."], ["commit", "-m", "All"]):
            run("git", "-c", "user.name=Test", "-c", "user.email=test@example.com", *step, cwd=copy)
        wanted = f"git+{copy.as_uri()}"
    offline = ["--no-deps", "--no-index", "--no-build-isolation", "--disable-pip-version-check"]
    run(sys.executable, "-m", "pip", "install", *offline, "--target", site, wanted)
    shutil.rmtree(copy)

    # -S keeps the checkout, which is installed for editing, off the path.
    deployment = cleanup(
        Deployment(tmp_path / "home", command=[sys.executable, "-S", str(site / "bin/everysave")])
    )
    libraries = [path for path in sys.path if path.endswith("site-packages")]
    deployment.environment["PYTHONPATH"] = os.pathsep.join([str(site), *libraries])
    deployment.serve()
    (link,) = re.findall(r"http://\S+/setup\S+", deployment.log)
    with requests.Session() as browser:
        form = dict(html.fromstring(browser.get(link).text).forms[0].form_values())
        assert browser.post(link, form | {"username": "reader", "password": PASSWORD}).ok
        assert 'href="javascript:' in browser.get(f"{deployment.url}/tools").text
        assert (
            browser.get(f"{deployment.url}/static/tags.js").content
            == (ROOT / "extension/tags.js").read_bytes()
        )
        packed = zipfile.ZipFile(io.BytesIO(browser.get(f"{deployment.url}/extension.zip").content))
    files = {path.relative_to(ROOT / "extension").as_posix() for path in (ROOT / "extension").rglob("*.*")}
    assert set(packed.namelist()) == files
