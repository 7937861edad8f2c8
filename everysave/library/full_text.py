"""Matches terms on each database's own index: FTS5 on SQLite, and GIN on PostgreSQL."""

from typing import Any

from sqlalchemy import ColumnElement, Select, cast, column, table, text
from sqlalchemy.dialects.postgresql import TSQUERY

from everysave.library import terms
from everysave.store.database import Transaction, is_sqlite
from everysave.store.tables import saves

ID_BITS = 29  # SQLite's index numbers a row by its date and then its id, so matches come out in order.
_BY_DATE: list[ColumnElement[Any]] = [saves.c.saved_at, saves.c.id]

_MOST_WORDS = 64
_index = table("saves_index", column("rowid"), column("saves_index"))
# Hops from each word to the next. DISTINCT would read every use of each.
_WORDS = text(
    """
    WITH RECURSIVE words (word) AS (
        SELECT (SELECT term FROM saves_words WHERE term >= :prefix LIMIT 1)
        UNION ALL
        SELECT (SELECT term FROM saves_words WHERE term >= word || ' ' LIMIT 1) FROM words WHERE word < :end
        LIMIT :most
    )
    SELECT word FROM words WHERE word < :end
    """
)


def narrowed(
    tx: Transaction, rows: Select[Any], user_id: int, prefixes: list[str], exact: list[str]
) -> tuple[Select[Any], list[ColumnElement[Any]]]:
    """The user's rows that have every term, and the columns that put them in date order."""
    mine = rows.where(saves.c.user_id == user_id)
    if not prefixes and not exact:
        return mine, _BY_DATE
    if not is_sqlite(tx):
        query = " & ".join([*(f"'{prefix}':*" for prefix in prefixes), *(f"'{term}'" for term in exact)])
        return mine.where(column("lexemes").op("@@")(cast(query, TSQUERY))), _BY_DATE
    parts = [*(_spelled_out(tx, p) for p in prefixes), *(f'"{t}"' for t in (*exact, terms.user(user_id)))]
    joined = _index.join(saves, saves.c.id == _index.c.rowid.op("&")(2**ID_BITS - 1))
    # The addition keeps SQLite from walking the user's saves in place of the index.
    matches = (_index.c.saves_index.op("MATCH")(" AND ".join(parts)), saves.c.user_id + 0 == user_id)
    return rows.select_from(joined).where(*matches), [_index.c.rowid]


def _spelled_out(tx: Transaction, prefix: str) -> str:
    """FTS5 gathers every match of a prefix before it gives the first. With whole words, it stops early."""
    words = tx.scalars(_WORDS, {"prefix": prefix, "end": prefix + "\U0010ffff", "most": _MOST_WORDS}).all()
    if not 0 < len(words) < _MOST_WORDS:
        return f'"{prefix}"*'
    return "(" + " OR ".join(f'"{word}"' for word in words) + ")"
