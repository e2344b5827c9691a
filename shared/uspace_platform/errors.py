"""Failures of the servers that the services stand on."""

from uspace_risk.errors import UspaceRiskError


class UnavailableError(UspaceRiskError):
    """The database or the bus cannot be used just now. The same work may succeed later."""


class FencedError(UspaceRiskError):
    """Another process has become the region's writer."""
