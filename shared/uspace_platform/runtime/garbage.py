"""Python's collector, for a process that has started and now has requests waiting on it."""

import gc

_YOUNG_OBJECTS = 10_000


def keep_collections_short() -> None:
    """What the start has made is never walked again, and the rest is walked in small lots."""
    gc.freeze()
    gc.set_threshold(_YOUNG_OBJECTS)
