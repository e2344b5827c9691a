"""Small files of zones in each format. Boxes are (west, south, east, north) in metres from HOME."""

import json

from tests.support.plans import feature
from uspace_risk.formats.accounting.reading import Reading
from uspace_risk.formats.zones.files import read_zone_file

BOX = (500, -100, 900, 100)  # across the usual route
ED_269_LAYER = {"uomDimensions": "M", "lowerLimit": 30, "lowerVerticalReference": "AGL"}
ED_269_LAYER |= {"upperLimit": 120, "upperVerticalReference": "AGL"}
ED_318_LAYER = {"uom": "m", "lower": 30, "lowerReference": "AGL", "upper": 120, "upperReference": "AGL"}


def outline(box=BOX):
    return feature(*box)["geometry"]


def ring(box=BOX):
    return outline(box)["coordinates"][0]


def degrees(west, south, east, north):
    return [[west, south], [east, south], [east, north], [west, north], [west, south]]


def plain(geometry=None, **properties):
    return {"type": "Feature", "geometry": geometry or outline(), "properties": properties}


def collection(*features, **members):
    return {"type": "FeatureCollection", "features": list(features)} | members


def ed_269(geometry=None, layer=None, **fields):
    volume = ED_269_LAYER | (layer or {}) | {"horizontalProjection": geometry or outline()}
    return {"identifier": "A", "restriction": "PROHIBITED", "geometry": [volume]} | fields


def ed_318(geometry=None, layer=ED_318_LAYER, **fields):
    return plain((geometry or outline()) | {"layer": layer}, **{"identifier": "A", "type": "PROHIBITED"} | fields)


def kml_line(positions, tag="LineString"):
    return f"<{tag}><coordinates>{' '.join(','.join(map(str, one)) for one in positions)}</coordinates></{tag}>"


def kml_polygon(box=BOX):
    return f"<Polygon><outerBoundaryIs>{kml_line(ring(box), 'LinearRing')}</outerBoundaryIs></Polygon>"


def kml(*placemarks, beside=""):
    inner = "".join(f"<Placemark>{one}</Placemark>" for one in placemarks)
    return f"<kml><Document>{beside}{inner}</Document></kml>"


def as_bytes(document):
    if isinstance(document, bytes):
        return document
    return (document if isinstance(document, str) else json.dumps(document)).encode()


def read(document, kind=None, ignore=(), population=None):
    return read_zone_file(as_bytes(document), kind, Reading(ignore), population)


def only(document, kind=None, ignore=()):
    """The properties of a file's one zone."""
    (zone,) = read(document, kind, ignore).zones
    return zone.properties


def said(file):
    return " ".join(file.lines)
