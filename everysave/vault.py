"""Encryption and signing, and the key that both come from."""

import base64
import hmac
import json
import os
import secrets
import tempfile
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from cryptography.fernet import Fernet, InvalidToken, MultiFernet
from itsdangerous import BadData, URLSafeSerializer, URLSafeTimedSerializer

KEY_FILE = "secret.key"


class WrongKey(Exception):
    """None of the keys opens this value."""


class Vault:
    """The first key seals and signs; the others only open, which is how a key is retired."""

    def __init__(self, keys: Sequence[str]) -> None:
        self._keys = list(keys)
        self._fernet = MultiFernet([Fernet(key) for key in self.derive("encryption")])

    def derive(self, purpose: str) -> list[str]:
        """Independent keys for one purpose, the current one first."""
        digests = (hmac.digest(key.encode(), f"everysave {purpose}".encode(), "sha256") for key in self._keys)
        return [base64.urlsafe_b64encode(digest).decode() for digest in digests]

    def seal(self, values: Mapping[str, str]) -> str:
        return self._fernet.encrypt(json.dumps(dict(values)).encode()).decode()

    def open(self, sealed: str) -> dict[str, str]:
        try:
            values: dict[str, str] = json.loads(self._fernet.decrypt(sealed))
        except InvalidToken:
            raise WrongKey from None
        return values

    def sign(self, purpose: str, value: Any, *, expires: bool = True) -> str:
        kind = URLSafeTimedSerializer if expires else URLSafeSerializer
        return str(kind(self.derive(purpose)[0]).dumps(value))

    def verify(self, purpose: str, code: str, *, max_age: int | None) -> Any:
        """The signed value, or None if the code is forged or older than `max_age` seconds."""
        keys = self.derive(purpose)[::-1]
        try:
            if max_age is None:
                return URLSafeSerializer(keys).loads(code)
            return URLSafeTimedSerializer(keys).loads(code, max_age=max_age)
        except (BadData, UnicodeError):
            return None


def new_key() -> str:
    return secrets.token_urlsafe(32)


def read_key_file(folder: Path) -> list[str]:
    """The keys in the data folder: one a line, the current one first."""
    try:
        return (folder / KEY_FILE).read_text().split()
    except FileNotFoundError:
        return []


def write_key_file(folder: Path, keys: Sequence[str]) -> None:
    """Replace the key file in one step, readable by its owner alone, and see it onto the disk."""
    with tempfile.NamedTemporaryFile("w", dir=folder, delete=False) as draft:
        draft.write("\n".join(keys) + "\n")
        draft.flush()
        os.fsync(draft.fileno())
    Path(draft.name).replace(folder / KEY_FILE)
    descriptor = os.open(folder, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)
