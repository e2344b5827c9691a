"""Logs as JSON lines. A flight's lines carry its id in every service."""

import json
import logging
from datetime import UTC, datetime

_FIELDS = ("flight_id", "ussp", "region", "request", "decision", "topic")
_REPEAT_AFTER_S = 60.0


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


class FewerRepeats(logging.Filter):
    """The Kafka client reports every retry. One line of each kind in a minute is kept, and every traceback."""

    def __init__(self) -> None:
        super().__init__()
        self._said_at: dict[tuple[str, int], float] = {}

    def filter(self, record: logging.LogRecord) -> bool:
        if record.exc_info or not record.name.startswith("aiokafka"):
            return True
        kind = record.pathname, record.lineno
        if is_due := record.created - self._said_at.get(kind, 0.0) >= _REPEAT_AFTER_S:
            self._said_at[kind] = record.created
        return is_due


def configure(level: str) -> None:
    logging.logThreads = logging.logProcesses = logging.logMultiprocessing = False  # no line shows them
    handler = logging.StreamHandler()
    handler.setFormatter(JsonFormatter())
    logging.basicConfig(level=logging.WARNING, handlers=[handler], force=True)
    for name in ("uspace_services", "uspace_platform"):
        logging.getLogger(name).setLevel(level)
    logging.getLogger("aiokafka").setLevel(logging.DEBUG if level == "DEBUG" else logging.ERROR)
    if level != "DEBUG":
        handler.addFilter(FewerRepeats())
