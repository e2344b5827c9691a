"""Every setting, read from `USPACE_RISK_*` variables."""

import os
import re
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import Field, IPvAnyNetwork, SecretStr, ValidationError, field_validator
from pydantic_settings import BaseSettings, NoDecode, SettingsConfigDict

from uspace_risk.domain.base import Slug
from uspace_risk.errors import InputError

PREFIX = "USPACE_RISK_"
Seconds = Annotated[float, Field(gt=0)]
Count = Annotated[int, Field(gt=0)]
_ORIGIN = re.compile(r"\*|https?://([a-z0-9.-]+|\[[0-9a-f:]+\])(:[0-9]{1,5})?/?")


class Settings(BaseSettings):
    model_config = SettingsConfigDict(
        env_prefix=PREFIX, env_ignore_empty=True, frozen=True, use_attribute_docstrings=True
    )

    database_url: SecretStr | None = None
    """`postgresql://user:password@host/name`. `serve` defaults to SQLite in its data directory."""
    redis_url: SecretStr | None = None
    """The tile cache, and the bus if there is no Kafka. `serve` defaults to a Valkey that it starts."""
    kafka_servers: str | None = None
    """Bootstrap servers, separated by commas. With these, the bus is Kafka."""
    kafka_security_protocol: Literal["PLAINTEXT", "SSL", "SASL_PLAINTEXT", "SASL_SSL"] = "PLAINTEXT"
    """How to reach Kafka."""
    kafka_sasl_mechanism: Literal["PLAIN", "SCRAM-SHA-256", "SCRAM-SHA-512"] = "SCRAM-SHA-512"
    """With a SASL protocol."""
    kafka_username: str | None = None
    """With a SASL protocol."""
    kafka_password: SecretStr | None = None
    """With a SASL protocol."""
    kafka_ca_file: Path | None = None
    """The brokers' certificate authority, if it is not one of the system's."""
    kafka_certificate_file: Path | None = None
    """A client certificate, for mutual TLS."""
    kafka_key_file: Path | None = None
    """That certificate's key."""
    kafka_partitions: Count = 6
    """Of each topic, when it is created."""
    kafka_replication: Count = 1
    """Of each topic, when it is created. Use 3 in production."""
    kafka_retention_hours: Count = 72
    """Of each topic, when it is created."""
    kafka_ussps: Annotated[tuple[Slug, ...], NoDecode] = ()
    """The USSPs that get topics of their own, separated by commas."""
    namespace: Slug = "uspace"
    """The prefix of topics, consumer groups and cache keys."""

    host: str = "127.0.0.1"
    """The address to listen on."""
    port: Annotated[int, Field(ge=0, le=65535)] = 8000
    """The gateway's API, or another service's health and metrics."""
    admin_key: SecretStr | None = None
    """The first authority key. Without it one is made and shown once."""
    log_level: Literal["DEBUG", "INFO", "WARNING", "ERROR"] = "INFO"
    """Logs are JSON lines on stderr."""

    decision_wait_s: Seconds = 5.0
    """How long a request waits for its outcome before it gets 202."""
    max_backlog: Count = 2500
    """Unfinished requests of one USSP at one gateway. Past it comes 429."""
    resend_after_s: Seconds = 20.0
    """An unfinished request is put on the bus again after this long."""
    lease_s: Seconds = 10.0
    """A silent writer or consumer is replaced after this long."""
    assessor_processes: Annotated[int, Field(ge=0)] = 2
    """An assessor's workers, each about 250 MB. With 0 it works in its own process."""
    monitor_worker: bool = True
    """Whether `serve` gives the monitor a worker too. Hundreds of aircraft in the air need it."""
    monitor_processes: int = Field(1, ge=1, le=64)
    """How many such workers share the flights. Allow one for 2,000 aircraft, each about 300 MB."""
    ledger_regions: Annotated[tuple[Slug, ...], NoDecode] = ()
    """The regions that this ledger process may write, separated by commas. Default: all."""
    ledger_worker: bool = True
    """Whether a ledger restates and sums old flights in a worker, of about 250 MB. It starts when first needed."""
    fold_after_days: Annotated[float, Field(ge=1, le=400)] = 2
    """Flights give up their footprints to their week's sum this long after they end. Above 365, they never do."""
    checkpoint_every: Count = 1000
    """Ledger changes between checkpoints. A restart replays at most this many."""
    keep_decisions_days: Annotated[int, Field(ge=400)] = 1826
    """Flights and their decisions are deleted this long after they end. It must outlast the ledger's year."""
    keep_events_days: Count = 7
    """How far back the event stream can resume, and how long outcomes and webhook deliveries are kept."""

    keep_telemetry_days: Annotated[int, Field(ge=30)] = 30
    """After a flight ends. Regulation 2021/664 asks for at least 30."""
    requests_per_s: Count = 1000
    """For each key at each gateway, in bursts of twice as many. Past it comes 429."""
    states_per_s: Count = 2500
    """Telemetry of each USSP at each gateway, in bursts of 20,000."""
    oauth_keys: str | None = None
    """A JSON Web Key Set or a PEM public key, as a file or an https URL. With it, tokens are accepted beside keys."""
    oauth_issuer: str | None = None
    """What a token's `iss` must be."""
    oauth_audience: str | None = None
    """What a token's `aud` must hold. For InterUSS's tokens, this service's host name."""
    oauth_ussp_claim: str = "sub"
    """The claim that names a token's USSP."""
    oauth_scope_roles: Annotated[dict[str, Literal["ussp", "viewer", "authority"]], NoDecode] = {}
    """Further scopes that give a role, such as `utm.strategic_coordination=ussp`, separated by commas."""
    oauth_subject_ussps: Annotated[dict[str, Slug], NoDecode] = {}
    """Each subject's USSP, such as `abc123@clients=skyways`, separated by commas. With it, no other subject is one."""
    cors_origins: Annotated[tuple[str, ...], NoDecode] = ()
    """The origins whose pages may call the API, such as `https://map.example.org`, separated by commas. `*` is any."""
    public_url: Annotated[str, Field(pattern=r"^https?://[A-Za-z0-9.:\[\]-]+(/[^\s?#{}]*)?$")] | None = None
    """The gateway's address from outside, for the URLs in TileJSON. Default: as each request gives it."""
    webhook_networks: Annotated[tuple[IPvAnyNetwork, ...], NoDecode] = ()
    """Private networks that webhooks may go to, such as `10.2.0.0/16`, separated by commas."""
    weather_poll_s: Annotated[float, Field(ge=0.5)] = 1800.0
    """How often a region's weather host is asked. After a failure it is asked again sooner."""
    weather_timeout_s: Seconds = 20.0
    """For each of its replies."""
    weather_key: SecretStr | None = None
    """Open-Meteo's `apikey`, which is sent to every region's weather host."""
    tile_url: Annotated[str, Field(pattern=r"^https?://[A-Za-z0-9.:-]+/[^\s;,]*$")] | None = None
    """A base map for the dashboard, with `{z}`, `{x}` and `{y}`. Default: none."""
    tile_credit: str = ""
    """The base map's attribution, as plain text."""
    ghs_pop_url: str | None = None
    """The host of GHS-POP's tiles, or a mirror with its layout. Default: the Joint Research Centre's."""
    ghs_pop_timeout_s: Annotated[float, Field(gt=0, le=3600)] = 30.0
    """How long that host may be silent before a download is tried again."""
    cache_dir: Path | None = None
    """Where downloads are kept. Default: `~/.cache/uspace-risk`."""

    @field_validator("kafka_ussps", "ledger_regions", "webhook_networks", "cors_origins", mode="before")
    @classmethod
    def _split(cls, value: object) -> object:
        return [part.strip() for part in value.split(",") if part.strip()] if isinstance(value, str) else value

    @field_validator("oauth_scope_roles", "oauth_subject_ussps", mode="before")
    @classmethod
    def _pairs(cls, value: object) -> object:
        if not isinstance(value, str):
            return value
        pairs: dict[str, str] = {}
        for entry in filter(str.strip, value.split(",")):
            name, _, meaning = map(str.strip, entry.rpartition("="))
            if not (name and meaning):
                raise ValueError(f"write '{entry.strip()}' as NAME=VALUE")
            if pairs.setdefault(name, meaning) != meaning:
                raise ValueError(f"'{name}' is given both '{pairs[name]}' and '{meaning}'; keep one")
        return pairs

    @field_validator("oauth_subject_ussps")
    @classmethod
    def _names_no_authority(cls, value: dict[str, str]) -> dict[str, str]:
        if "authority" in value.values():
            raise ValueError("the name 'authority' is taken; choose another for the USSP")
        return value

    @field_validator("cors_origins")
    @classmethod
    def _as_browsers_send_them(cls, origins: tuple[str, ...]) -> tuple[str, ...]:
        """Browsers leave out a scheme's usual port, and write in lower case."""
        if wrong := [origin for origin in origins if not _ORIGIN.fullmatch(origin.lower())]:
            raise ValueError(f"'{wrong[0]}' is no origin; write a scheme and a host, such as https://map.example.org")
        plain = (origin.lower().removesuffix("/") for origin in origins)
        return tuple(origin.removesuffix(":443" if origin.startswith("https:") else ":80") for origin in plain)

    @classmethod
    def load(cls, **overrides: Any) -> "Settings":
        """From the environment. An override of None is left out."""
        try:
            return cls(**{name: value for name, value in overrides.items() if value is not None})
        except ValidationError as error:
            problems = (
                f"{PREFIX}{str(item['loc'][0]).upper()}: {item['msg'].removeprefix('Value error, ')}"
                for item in error.errors()
            )
            raise InputError("; ".join(problems)) from None

    @classmethod
    def unknown_variables(cls) -> list[str]:
        known = {PREFIX + name.upper() for name in cls.model_fields}
        return sorted(name for name in os.environ if name.startswith(PREFIX) and name not in known)
