"""A cache for arrays whose sizes differ a thousandfold, so that a count of them would bound nothing."""

from collections import OrderedDict
from collections.abc import Callable, Hashable
from threading import Lock
from typing import Generic, Protocol, TypeVar


class HasBytes(Protocol):
    @property
    def nbytes(self) -> int: ...


Value = TypeVar("Value", bound=HasBytes)


class SizedCache(Generic[Value]):
    """A pure function's results. Those used longest ago make room."""

    def __init__(self, make: Callable[..., Value], most_bytes: int) -> None:
        self._make, self._most_bytes = make, most_bytes
        self._values: OrderedDict[Hashable, Value] = OrderedDict()
        self._lock = Lock()
        self.nbytes = 0

    def __call__(self, *key: Hashable) -> Value:
        with self._lock:
            if (value := self._values.get(key)) is not None:
                self._values.move_to_end(key)
                return value
        value = self._make(*key)
        with self._lock:
            if self._values.setdefault(key, value) is value:
                self.nbytes += value.nbytes
            while self.nbytes > self._most_bytes:
                self.nbytes -= self._values.popitem(last=False)[1].nbytes
        return value

    def cache_clear(self) -> None:
        with self._lock:
            self._values.clear()
            self.nbytes = 0
