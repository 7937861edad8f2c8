"""Signed codes that work once: for setting up, inviting and pairing."""

import secrets
import time
from dataclasses import dataclass
from typing import Any, Literal

from sqlalchemy import delete, insert, select

from everysave.errors import Invalid
from everysave.store.database import Transaction
from everysave.store.tables import codes
from everysave.vault import Vault

Purpose = Literal["setup", "invitation", "pairing"]
LIFETIMES: dict[Purpose, int] = {"setup": 86_400, "invitation": 7 * 86_400, "pairing": 300}


@dataclass(frozen=True)
class Code:
    id: int
    user_id: int | None
    expires_at: float
    details: Any = None


def issue(tx: Transaction, vault: Vault, purpose: Purpose, user_id: int | None, details: Any = None) -> str:
    now, nonce = time.time(), secrets.token_urlsafe(16)
    tx.execute(delete(codes).where(codes.c.expires_at < now))
    expires_at = now + LIFETIMES[purpose]
    tx.execute(insert(codes).values(user_id=user_id, purpose=purpose, nonce=nonce, expires_at=expires_at))
    return vault.sign(purpose, [nonce, details])


def check(tx: Transaction, vault: Vault, purpose: Purpose, signed: str) -> Code:
    nonce, details = vault.verify(purpose, signed, max_age=LIFETIMES[purpose]) or ("", None)
    row = tx.execute(select(codes).where(codes.c.purpose == purpose, codes.c.nonce == nonce)).first()
    if row is None:
        raise Invalid("bad_code", f"This {purpose} link has been used, has expired, or is incomplete.")
    return Code(row.id, row.user_id, row.expires_at, details)


def redeem(tx: Transaction, vault: Vault, purpose: Purpose, signed: str) -> Code:
    """Use the code up. Needs `write_alone`."""
    code = check(tx, vault, purpose, signed)
    tx.execute(delete(codes).where(codes.c.id == code.id))
    return code


def outstanding(tx: Transaction, purpose: Purpose, user_id: int) -> list[Code]:
    mine = (codes.c.purpose == purpose, codes.c.user_id == user_id, codes.c.expires_at > time.time())
    rows = tx.execute(select(codes).where(*mine).order_by(codes.c.id))
    return [Code(row.id, row.user_id, row.expires_at) for row in rows]


def withdraw(tx: Transaction, user_id: int, code_id: int) -> None:
    tx.execute(delete(codes).where(codes.c.user_id == user_id, codes.c.id == code_id))
