"""Zones from our own GeoJSON, ED-269, ED-318, and plain GeoJSON or KML.

Each part of a file is used, named in a note, or refused. Doubt makes a restriction larger and a relaxation smaller.
"""

from uspace_risk.formats.zones.files import load_zones, read_zones

__all__ = ["load_zones", "read_zones"]
