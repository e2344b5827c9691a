"""The product's own files: plans, lists of plans, policies and zones."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from uspace_risk.domain.plan import Plan
from uspace_risk.domain.policy import Policy
from uspace_risk.domain.zone import Zone
from uspace_risk.errors import InputError
from uspace_risk.formats.text import MAX_FILE_BYTES, decode, encoding_of, parse_json, parse_toml, read_bytes


@contextmanager
def naming(source: object) -> Iterator[None]:
    """Put the file's name, or the line's, before an error's message."""
    try:
        yield
    except InputError as error:
        raise type(error)(f"{source}: {error}", error.problems) from None


def load_plan(path: str | Path) -> Plan:
    data = read_bytes(path)
    with naming(Path(path).name):
        return Plan.parse(parse_json(decode(data, names_matter=True)))


def load_policy(path: str | Path) -> Policy:
    data = read_bytes(path)
    with naming(Path(path).name):
        return Policy.parse(parse_toml(decode(data)))


def load_zones(path: str | Path) -> list[Zone]:
    data = read_bytes(path)
    with naming(Path(path).name):
        return read_zones(data)


def read_zones(data: bytes) -> list[Zone]:
    document = parse_json(decode(data, names_matter=True))
    features = document.get("features", [document]) if isinstance(document, dict) else None
    if not isinstance(features, list):
        raise InputError("Zones are a GeoJSON Feature or FeatureCollection.")
    return [Zone.parse(feature) for feature in features]


def plan_lines(path: str | Path) -> Iterator[tuple[int, str]]:
    """The numbered lines of a JSON Lines file that are not blank, without reading it whole."""
    try:
        with Path(path).open("rb") as file:
            encoding = encoding_of(file.read(4))
        with Path(path).open(encoding=encoding) as file:
            for number, line in enumerate(iter(lambda: file.readline(MAX_FILE_BYTES), ""), 1):
                if text := line.strip().strip("\ufeff\x1a"):
                    yield number, text
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}. Check the path.") from None
    except UnicodeError:
        raise InputError(f"{path} is not valid {encoding.upper()} text. Save the file as UTF-8.") from None
