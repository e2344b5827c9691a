"""The geometry of a KML document, for missions and zones alike."""

import re
from collections.abc import Iterator
from xml.etree.ElementTree import Element

from uspace_risk.errors import InputError
from uspace_risk.formats.tables import number


def text_of(element: Element, path: str) -> str:
    return (element.findtext(path) or "").strip()


def positions(element: Element) -> list[list[float]]:
    """Longitude, latitude, and the altitude where one is given."""
    tuples = re.sub(r" ?, ?", ",", " ".join(text_of(element, ".//coordinates").split())).split()
    tuples += [",".join((coord.text or "").split()) for coord in element.iter("coord")]
    found = [[number(value, "A KML coordinate") for value in item.split(",")] for item in tuples]
    if any(len(position) not in (2, 3) for position in found):
        raise InputError(
            "KML coordinates are longitude,latitude[,altitude], with decimal points. Export the file again."
        )
    return found


def shapes(root: Element, *tags: str) -> Iterator[tuple[str, Element]]:
    """Each geometry of some kinds, with its placemark's name."""
    for placemark in root.iter("Placemark"):
        yield from ((text_of(placemark, "name"), element) for element in placemark.iter() if element.tag in tags)


def rings(polygon: Element) -> list[list[list[float]]]:
    found = [*polygon.findall("outerBoundaryIs/LinearRing"), *polygon.findall("innerBoundaryIs/LinearRing")]
    return [positions(ring) for ring in found]


def refuse_links(root: Element) -> None:
    if root.find(".//NetworkLink") is not None:
        raise InputError(
            "The KML has a NetworkLink, which is never followed. Save the linked content in the file itself."
        )
