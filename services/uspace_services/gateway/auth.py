"""Who is asking, and what they may see."""

import time
from dataclasses import dataclass

from sqlalchemy import ColumnElement, true

from uspace_platform.runtime import Runtime
from uspace_platform.store.keys import KeyInfo, Role, find_key, key_digest
from uspace_services.gateway.problems import RefusedError

REMEMBERED_S = 2.0  # so a key revoked at another gateway works this much longer
_MOST_REMEMBERED = 10_000


@dataclass(frozen=True)
class Caller:
    actor: str
    """For the audit log."""
    role: Role
    ussp: str

    def sees(self, column: ColumnElement[str]) -> ColumnElement[bool]:
        """The rows that the caller may see, by the column that names their USSP. Null there is everybody's."""
        return column.is_(None) | (column == self.ussp) if self.role == "ussp" else true()

    def require(self, *roles: Role) -> "Caller":
        if self.role not in roles:
            raise RefusedError(403, f"This needs the role {' or '.join(roles)}, and the key has the role {self.role}.")
        return self


def unauthorised(detail: str) -> RefusedError:
    return RefusedError(401, detail, headers={"WWW-Authenticate": "Bearer"})


class Authenticator:
    def __init__(self, runtime: Runtime) -> None:
        self._runtime = runtime
        self._known: dict[str, tuple[float, KeyInfo]] = {}

    async def identify(self, authorization: str | None) -> Caller:
        scheme, _, token = (authorization or "").partition(" ")
        if scheme.lower() != "bearer" or not (token := token.strip()):
            raise unauthorised("Send your key in the header 'Authorization: Bearer KEY'.")
        digest = key_digest(token)
        until, key = self._known.get(digest, (0.0, None))
        if key is None or time.monotonic() > until:
            key = await self._runtime.read(lambda connection: find_key(connection, digest))
            if key is None:
                raise unauthorised("The key is unknown or revoked. Ask the authority for one.")
            if len(self._known) > _MOST_REMEMBERED:
                self.forget()
            self._known[digest] = time.monotonic() + REMEMBERED_S, key
        return Caller(f"{key.name} ({key.id})", key.role, key.ussp)

    def forget(self) -> None:
        self._known.clear()
