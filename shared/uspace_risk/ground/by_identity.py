"""What is worked out from an immutable object, kept for as long as the object lives."""

import weakref
from collections.abc import Callable, Iterable
from functools import partial
from typing import Generic, TypeVar

Key = TypeVar("Key")
Value = TypeVar("Value")


class ByIdentity(Generic[Key, Value]):
    """To hash a document by its content would cost as much as is saved. A value must not refer to its key."""

    def __init__(self, make: Callable[[Key], Value]) -> None:
        self._make = make
        self._kept: dict[int, tuple[Value, weakref.ref[Key]]] = {}

    def of(self, keys: Iterable[Key]) -> list[Value]:
        kept = self._kept.get
        return [(kept(id(key)) or self._add(key))[0] for key in keys]

    def _add(self, key: Key) -> tuple[Value, weakref.ref[Key]]:
        # The entry goes before its id can be another object's.
        entry = self._kept[id(key)] = self._make(key), weakref.ref(key, partial(self._kept.pop, id(key)))
        return entry
