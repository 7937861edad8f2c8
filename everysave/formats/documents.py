"""JSON exports: a list of records, an object that holds one, or a record on each line. Read as a stream."""

from collections.abc import Iterator
from typing import IO, Any

import ijson

from everysave.formats import fields
from everysave.formats.dates import Dates
from everysave.formats.rows import MAX_RECORD, Remark, Row, TooLarge, Unrecognised

BROKEN: tuple[type[Exception], ...] = (ijson.JSONError, ValueError, ArithmeticError)
_LISTS = {"items", "bookmarks", "saves", "links", "entries", "results", "posts", "articles", "data"}
_MOST_VALUES = 200_000
_DEEPEST = 50


def read(text: IO[str], dates: Dates) -> Iterator[Row]:
    number = recognised = 0
    try:
        for number, record in enumerate(Records(text), 1):
            record = {"url": record} if isinstance(record, str) and "://" in record else record
            if isinstance(record, dict) and fields.has_address(record):
                recognised += 1
                yield from fields.rows_from(record, f"item {number}", dates)
            elif recognised or number < 100:
                yield Remark(f"item {number}", "There is no address to save.")
            else:
                break
    except BROKEN:
        if not recognised:
            raise Unrecognised("This looks like JSON, but is broken.") from None
        yield Remark(
            f"item {number + 1}", "The file is broken or cut off here. Nothing after it could be read."
        )
    if number and not recognised:
        raise Unrecognised("This JSON holds no saved links.")


class Records:
    """Gives records with their keys through `fields.key`."""

    def __init__(self, text: IO[str]) -> None:
        self._text = text
        self._size = self._values = 0
        self._events = ijson.basic_parse(self, multiple_values=True)
        self.envelope: dict[str, Any] = {}  # The other members of the object that holds the list.

    def read(self, size: int) -> bytes:
        data = self._text.read(size).encode()
        self._size += len(data)
        if self._size > MAX_RECORD:
            raise TooLarge("One record in this file is larger than 16 MB.")
        return data

    def __iter__(self) -> Iterator[Any]:
        for event, value in self._events:
            if event == "start_array":
                yield from self._items()
            elif event == "start_map":
                yield from self._object()
            else:
                yield value

    def _object(self) -> Iterator[Any]:
        self.envelope, listed = {}, False
        for event, name in self._events:
            if event == "end_map":
                break
            event, value = next(self._events)
            if event == "start_array" and name.lower() in _LISTS:
                listed = True
                yield from self._items()
            else:
                self.envelope[fields.key(name)] = self._value(event, value, 0)
        self._size = self._values = 0
        if not listed:
            yield self.envelope

    def _items(self) -> Iterator[Any]:
        for event, value in self._events:
            if event == "end_array":
                return
            self._size = self._values = 0
            yield self._value(event, value, 0)

    def _value(self, event: str, value: Any, depth: int) -> Any:
        self._values += 1
        if depth > _DEEPEST or self._values > _MOST_VALUES:
            raise Unrecognised("This JSON is nested deeper, or holds larger records, than any export.")
        if event == "start_array":
            value = []
            while (item := next(self._events))[0] != "end_array":
                value.append(self._value(item[0], item[1], depth + 1))
        elif event == "start_map":
            value = {}
            while (item := next(self._events))[0] != "end_map":
                name, item = item[1] if depth else fields.key(item[1]), next(self._events)
                value[name] = self._value(item[0], item[1], depth + 1)
        return value
