"""The rules that every user-written document shares."""

import difflib
import hashlib
import json
from collections.abc import Mapping, Sequence
from datetime import UTC, datetime
from typing import Annotated, Any, Literal, Self

from pydantic import (
    AfterValidator,
    AwareDatetime,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    StringConstraints,
    ValidationError,
)

from uspace_risk.errors import FieldProblem, InputError

_PROBLEMS_SHOWN = 10
_SORTED_JSON = json.JSONEncoder(sort_keys=True, check_circular=False)


def _written_as_a_date(value: object) -> object:
    if not isinstance(value, datetime) and not (isinstance(value, str) and value[4:5] == "-"):
        raise ValueError("write the time as RFC 3339, such as 2027-03-01T09:30:00Z")
    return value


def _in_utc(value: datetime) -> datetime:
    if not 1990 <= value.year <= 2200:
        raise ValueError("the year must lie between 1990 and 2200")
    return value.astimezone(UTC)


Number = Annotated[float, Field(strict=True)]
Probability = Annotated[Number, Field(ge=0, le=1)]
Latitude = Annotated[Number, Field(ge=-90, le=90)]
Longitude = Annotated[Number, Field(ge=-180, le=180)]
Time = Annotated[AwareDatetime, BeforeValidator(_written_as_a_date), AfterValidator(_in_utc)]
Text = Annotated[str, StringConstraints(min_length=1, max_length=200, pattern=r"^[^\x00-\x1f\x7f]*$")]
# Identifiers appear in URL paths, so they hold no slash and are not "." or "..".
Identifier = Annotated[
    str, StringConstraints(min_length=1, max_length=128, pattern=r"^[^\x00-\x20\x7f/.][^\x00-\x1f\x7f/]*$")
]
# Slugs also appear in topic and file names.
SLUG = r"^[a-z0-9][a-z0-9-]{0,47}$"
Slug = Annotated[str, StringConstraints(pattern=SLUG)]

Sail = Literal["I", "II", "III", "IV", "V", "VI"]
Robustness = Literal["low", "medium", "high"]
Arc = Literal["a", "b", "c", "d"]
SAILS: tuple[Sail, ...] = ("I", "II", "III", "IV", "V", "VI")
ROBUSTNESS: tuple[Robustness, ...] = ("low", "medium", "high")
ARCS: tuple[Arc, ...] = ("a", "b", "c", "d")


class Document(BaseModel):
    """Immutable input. Unknown fields are refused, so that a misspelling cannot change a decision."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, use_attribute_docstrings=True)

    @classmethod
    def parse(cls, data: object) -> Self:
        """Validate decoded JSON or TOML, raising `InputError` with each field's problem."""
        try:
            return cls.model_validate(data)
        except ValidationError as error:
            problems = [_problem(item, cls) for item in error.errors()[:_PROBLEMS_SHOWN]]
            raise InputError("; ".join(map(str, problems)), problems) from None

    def to_dict(self) -> dict[str, Any]:
        """JSON-ready fields, as they were given: defaults stay unstated."""
        return self.model_dump(mode="json", exclude_unset=True)

    def digest(self) -> str:
        """A short name for the content, the same however it was spaced or ordered."""
        return content_digest(self.model_dump(mode="json", exclude_defaults=True))


class Record(BaseModel):
    """Output. Unknown fields are ignored, so that a reader survives a newer writer."""

    model_config = ConfigDict(frozen=True, allow_inf_nan=False, use_attribute_docstrings=True)


def content_digest(value: object) -> str:
    return hashlib.sha256(_SORTED_JSON.encode(value).encode()).hexdigest()[:24]


def field_path(location: Sequence[int | str]) -> str:
    """`route[2].lat` from pydantic's location. Union branches, tagged `<so>`, are not fields."""
    parts = (f"[{p}]" if isinstance(p, int) else f".{p}" for p in location if not str(p).startswith("<"))
    return "".join(parts).lstrip(".")[:200].encode(errors="replace").decode()


def _problem(error: Mapping[str, Any], model: type[BaseModel]) -> FieldProblem:
    message = str(error["msg"]).removeprefix("Value error, ").replace("Input should", "should")
    value = error.get("input")
    match error["type"]:
        case "extra_forbidden":
            near = difflib.get_close_matches(str(error["loc"][-1])[:100], _field_names(model), n=1)
            message = f"unknown field; did you mean '{near[0]}'?" if near else "unknown field; remove it"
        case "missing":
            message = "is required; add it"
        case "model_type" | "dict_type":
            message = "should be an object with named fields"
        case "tuple_type":
            message = "should be a list"
        case "string_pattern_mismatch":
            message = f"holds characters that are not allowed here (pattern {error['ctx']['pattern']})"
        case "value_error":
            pass
        case _ if isinstance(value, str | int | float | None):
            message += f", not {json.dumps(value)[:40]}"
    return FieldProblem(field_path(error["loc"]), message.replace("Tuple should", "should"))


def _field_names(model: type[BaseModel]) -> set[str]:
    schema = model.model_json_schema()
    return {name for part in (schema, *schema.get("$defs", {}).values()) for name in part.get("properties", ())}
