"""Logs as JSON lines. A flight's lines carry its id in every service."""

import json
import logging
from datetime import UTC, datetime

_FIELDS = ("flight_id", "ussp", "region", "request", "decision", "topic")


class JsonFormatter(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        parts = record.name.split(".")
        line = {
            "time": datetime.fromtimestamp(record.created, UTC).isoformat(timespec="milliseconds"),
            "level": record.levelname,
            "service": parts[1] if parts[0] == "uspace_services" else parts[0],
            "message": record.getMessage(),
        }
        line |= {name: value for name in _FIELDS if (value := getattr(record, name, None)) is not None}
        if record.exc_info:
            line["exception"] = self.formatException(record.exc_info)
        return json.dumps(line)


def configure(level: str) -> None:
    handler = logging.StreamHandler()
    handler.setFormatter(JsonFormatter())
    logging.basicConfig(level=logging.WARNING, handlers=[handler], force=True)
    for name in ("uspace_services", "uspace_platform"):
        logging.getLogger(name).setLevel(level)
    # It reports every retry. The bus reports the outage.
    logging.getLogger("aiokafka").setLevel(logging.DEBUG if level == "DEBUG" else logging.CRITICAL)
