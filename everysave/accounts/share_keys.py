"""The key in a bookmarklet or a share URL.

Any page that a bookmarklet runs on can read it, so it signs nobody in. All it does is spare a user who is
signed in already the tap that confirms a save.
"""

from everysave.accounts.users import User
from everysave.vault import Vault


def of_user(vault: Vault, user: User) -> str:
    return vault.sign("share", user.share_nonce, expires=False)


def is_valid(vault: Vault, user: User, key: str) -> bool:
    return bool(vault.verify("share", key, max_age=None) == user.share_nonce)
