"""Request bodies: read within limits, then parsed by the same code as files."""

import asyncio
import tempfile
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager
from pathlib import Path
from typing import Any, TypeVar

from fastapi import Request
from pydantic import BaseModel

from uspace_risk.domain.base import Document
from uspace_risk.errors import InputError
from uspace_risk.formats.text import decode, parse_json
from uspace_services.gateway.http.parameters import refuse_misspelt_parameters
from uspace_services.gateway.http.problems import RefusedError

MAX_BODY_BYTES = 4 * 2**20
MAX_ZONES_BYTES = 32 * 2**20
MAX_MAP_BYTES = 512 * 2**20
_SILENCE_S = 30.0
_PARSED_IN_A_THREAD_FROM = 50_000

D = TypeVar("D", bound=Document)
T = TypeVar("T")

DOCUMENTED: dict[str, type[BaseModel]] = {}
"""The models that `json_body` has named, for the OpenAPI document."""


async def chunks(request: Request, limit: int) -> AsyncIterator[bytes]:
    if int(request.headers.get("content-length") or 0) > limit:
        raise _too_large(limit)
    stream, size = request.stream(), 0
    while True:
        try:
            async with asyncio.timeout(_SILENCE_S):
                chunk = await anext(stream, None)
        except TimeoutError:
            raise RefusedError(408, f"Nothing of the body came for {_SILENCE_S:g} seconds.") from None
        if chunk is None:
            return
        if (size := size + len(chunk)) > limit:
            raise _too_large(limit)
        yield chunk


def _too_large(limit: int) -> RefusedError:
    return RefusedError(413, f"The body is larger than the limit of {limit // 2**20} MB.")


async def read_body(request: Request, limit: int = MAX_BODY_BYTES) -> bytes:
    return b"".join([chunk async for chunk in chunks(request, limit)])


@asynccontextmanager
async def uploaded(request: Request) -> AsyncIterator[Path]:
    """A large body, as a temporary file."""
    refuse_misspelt_parameters(request)
    with tempfile.TemporaryDirectory(prefix="uspace-") as folder:
        path = Path(folder) / "upload"
        with path.open("wb") as file:
            async for chunk in chunks(request, MAX_MAP_BYTES):
                file.write(chunk)
        yield path


def json_in(body: bytes) -> Any:
    try:
        return parse_json(decode(body, names_matter=True))
    except InputError as error:
        raise RefusedError(400, str(error), errors=error.problems) from None


async def parsed(body: bytes, parse: Callable[[bytes], T]) -> T:
    """A large body is parsed off the event loop."""
    return await asyncio.to_thread(parse, body) if len(body) > _PARSED_IN_A_THREAD_FROM else parse(body)


async def read_document(request: Request, model: type[D]) -> D:
    return await parsed(await read_body(request), lambda body: model.parse(json_in(body)))


def json_body(*models: type[BaseModel], required: bool = True) -> dict[str, Any]:
    """For a route's `openapi_extra`. The body is any one of the models."""
    DOCUMENTED.update({model.__name__: model for model in models})
    references = [{"$ref": f"#/components/schemas/{model.__name__}"} for model in models]
    schema = references[0] if len(models) == 1 else {"anyOf": references}
    return {"requestBody": {"required": required, "content": {"application/json": {"schema": schema}}}}


FILE_BODY: dict[str, Any] = {
    "requestBody": {
        "required": True,
        "content": {"application/octet-stream": {"schema": {"type": "string", "format": "binary"}}},
    }
}


def media(*types: str) -> dict[int | str, dict[str, Any]]:
    """For the `responses` of a route that returns a file."""
    binary = {"schema": {"type": "string", "format": "binary"}}
    return {200: {"content": {name: binary if name.startswith("image/") else {} for name in types}}}
