"""Export files of our own making."""

import io
import zipfile
from pathlib import Path

SAMPLES = Path(__file__).with_name("samples")
POCKET_HEADER = "title,url,time_added,tags,status\n"


def sample(name):
    return (SAMPLES / name).read_text("utf-8")


def zipped(members):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return buffer.getvalue()


def pocket_rows(count):
    rows = (f"Link {n},https://example.com/{n},{1_500_000_000 + n},old,archive\n" for n in range(count))
    return POCKET_HEADER + "".join(rows)
