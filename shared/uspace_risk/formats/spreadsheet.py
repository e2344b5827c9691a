"""Tables as CSV."""

import csv
import io
from collections.abc import Iterable, Iterator
from typing import get_args, get_origin

from pydantic import BaseModel

_STARTS_A_FORMULA = ("=", "+", "-", "@", "＝", "＋", "－", "＠")


def to_csv(model: type[BaseModel], rows: Iterable[BaseModel]) -> str:
    """A column for each plain field, and `outer.inner` for nested ones. Lists are left out."""
    columns = list(_columns(model))
    out = io.StringIO()
    writer = csv.writer(out, quoting=csv.QUOTE_NONNUMERIC)
    writer.writerow(".".join(path) for path in columns)
    writer.writerows([_cell(row, path) for path in columns] for row in rows)
    return out.getvalue()


def _columns(model: type[BaseModel]) -> Iterator[tuple[str, ...]]:
    for name, field in model.model_fields.items():
        kinds = (field.annotation, *get_args(field.annotation))
        if get_origin(field.annotation) in (list, dict):
            continue
        if nested := next((kind for kind in kinds if isinstance(kind, type) and issubclass(kind, BaseModel)), None):
            yield from ((name, *path) for path in _columns(nested))
        else:
            yield (name,)


def _cell(value: object, path: tuple[str, ...]) -> object:
    for name in path:
        value = getattr(value, name, None)
    # A spreadsheet would run such text. The apostrophe makes it show as it is.
    return f"'{value}" if isinstance(value, str) and value.lstrip().startswith(_STARTS_A_FORMULA) else value
