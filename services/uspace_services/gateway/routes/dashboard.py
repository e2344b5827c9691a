"""Serving the dashboard's files. They hold no data, so they need no key."""

import base64
import hashlib
from pathlib import Path
from urllib.parse import urlsplit

from fastapi import FastAPI, Response
from fastapi.responses import FileResponse
from fastapi.staticfiles import StaticFiles
from xstatic.pkg import leaflet

from uspace_risk.report.pages import STYLE

_FILES = Path(__file__).parents[1] / "static"
_STREETS = "https://tile.openstreetmap.org"  # asked only if a user turns that layer on


def install(app: FastAPI, tile_url: str | None) -> None:
    base_map = " {}://{}".format(*urlsplit(tile_url)) if tile_url else ""
    policy = (
        f"default-src 'none'; script-src 'self'; style-src 'self' '{_report_style()}'; connect-src 'self'; "
        f"img-src 'self' blob: data: {_STREETS}{base_map}; base-uri 'none'; form-action 'none'; frame-ancestors 'none'"
    )

    @app.get("/", include_in_schema=False)
    async def dashboard() -> Response:
        return FileResponse(
            _FILES / "index.html", headers={"Content-Security-Policy": policy, "Cache-Control": "no-cache"}
        )

    app.mount("/static/leaflet", StaticFiles(directory=leaflet.BASE_DIR))
    app.mount("/static", StaticFiles(directory=_FILES))


def _report_style() -> str:
    """A report that the dashboard opens inherits its policy, which therefore names the report's one style sheet."""
    return f"sha256-{base64.b64encode(hashlib.sha256(STYLE.encode()).digest()).decode()}"
