"""XML and archives, opened within limits. Entities and links are never followed."""

import gzip
import io
import re
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from xml.etree.ElementTree import Element, ParseError

from defusedxml import DefusedXmlException
from defusedxml.ElementTree import iterparse

from uspace_risk.errors import InputError
from uspace_risk.formats.text import MAX_FILE_BYTES, MAX_NESTING, decode

MAX_ELEMENTS = 1_000_000
MAX_MEMBERS = 10_000
ZIP, GZIP = b"PK\x03\x04", b"\x1f\x8b"
_DECLARED = re.compile(rb"<\?xml[^>]*encoding=[\"']([\w-]+)")


def parse_xml(data: bytes) -> Element:
    """Tags lose their namespaces, which differ from version to version."""
    text = decode(data)
    if (declared := _DECLARED.match(data)) and not declared[1].lower().startswith(b"utf"):
        try:
            text = data.decode(declared[1].decode())
        except (LookupError, ValueError):
            raise InputError("The XML is not in the encoding that it declares. Save it as UTF-8.") from None
    depth = count = 0
    try:
        events = iterparse(io.StringIO(text.lstrip()), ("start", "end"), forbid_dtd=True)
        for event, element in events:
            depth, count = depth + (1 if event == "start" else -1), count + (event == "start")
            element.tag = element.tag.rpartition("}")[2]
            if depth > MAX_NESTING or count > MAX_ELEMENTS:
                raise InputError(
                    f"The XML is nested past {MAX_NESTING} levels or has over {MAX_ELEMENTS:,} elements. Split it."
                )
    except DefusedXmlException:
        raise InputError("The XML has a DOCTYPE or entities, which are never followed. Remove them.") from None
    except (ParseError, ValueError) as error:
        raise InputError(f"Not valid XML: {error}. Export the file again.") from None
    root: Element = element
    return root


@contextmanager
def unpacking() -> Iterator[None]:
    try:
        yield
    except (zipfile.BadZipFile, zlib.error, EOFError, OSError, NotImplementedError, RuntimeError, ValueError) as error:
        raise InputError(
            f"The archive cannot be unpacked ({str(error)[:100]}). Fetch it again, or unpack it first."
        ) from None


def within_limit(stream: io.BufferedIOBase, limit: int) -> bytes:
    data: bytes = stream.read(limit + 1)
    if len(data) > limit:
        raise InputError(f"The file unpacks to more than the limit of {limit // 2**20} MB. Split it.")
    return data


def unpacked(data: bytes, suffixes: tuple[str, ...], limit: int = MAX_FILE_BYTES) -> bytes:
    """A gzip's content, a zip's member with the first suffix that it has, or else the data itself."""
    with unpacking():
        if data.startswith(GZIP):
            return within_limit(gzip.GzipFile(fileobj=io.BytesIO(data)), limit)
        if not data.startswith(ZIP):
            return data
        archive = zipfile.ZipFile(io.BytesIO(data))
        names = members_of(archive)
        for suffix in suffixes:
            found = [name for name in names if name.lower().endswith(suffix)]
            if len(found) > 1:
                raise InputError(f"The archive holds several files that end in {suffix}. Unpack it, and give one.")
            if found:
                with archive.open(found[0]) as member:
                    assert isinstance(member, zipfile.ZipExtFile)
                    return within_limit(member, limit)
    advice = "Save the sheet as CSV." if "xl/workbook.xml" in names else f"It should hold one of {', '.join(suffixes)}."
    raise InputError(f"The archive holds no file that can be read. {advice}")


def names_in(data: bytes) -> list[str]:
    """The files in a zip, and none for any other data."""
    with unpacking():
        return members_of(zipfile.ZipFile(io.BytesIO(data))) if data.startswith(ZIP) else []


def members_of(archive: zipfile.ZipFile) -> list[str]:
    names = archive.namelist()
    if len(names) > MAX_MEMBERS:
        raise InputError(f"The archive has more than {MAX_MEMBERS:,} files. Unpack the ones that you need.")
    return [name for name in names if not name.startswith("__MACOSX/") and not name.endswith("/")]


@contextmanager
def shaped_as(form: str) -> Iterator[None]:
    """Around code that walks another program's document, in which any part may be missing or of the wrong type."""
    try:
        yield
    except KeyError as error:
        raise InputError(f"This looks like {form}, but it lacks {str(error)[:60]}. Export it again.") from None
    except (TypeError, AttributeError, IndexError, ValueError, OverflowError) as error:
        raise InputError(
            f"This looks like {form}, but a part of it has the wrong shape ({str(error)[:100]}). Export it again."
        ) from None
