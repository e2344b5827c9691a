"""Prometheus metrics. No label holds a USSP, an operator or a flight."""

from prometheus_client import Counter, Gauge, Histogram

_SECONDS = (0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 10, 30)

DECISIONS = Counter("uspace_decisions", "Flights decided", ["region", "outcome"])
FAILED_CHECKS = Counter("uspace_failed_checks", "Checks that rejected a flight", ["region", "check"])
STAGE_SECONDS = Histogram("uspace_stage_seconds", "Time spent in each stage", ["stage"], buckets=_SECONDS)
CONSUMER_LAG = Gauge("uspace_consumer_lag", "Messages that a group has yet to finish", ["group"])
MESSAGES = Counter("uspace_messages", "Messages handled", ["group"])
RETRIES = Counter("uspace_retries", "Work put off because a server was unavailable")
DEAD_LETTERS = Counter("uspace_dead_letters", "Messages that could not be handled", ["group"])
TILE_READS = Counter("uspace_tile_reads", "Population tiles, by where they were found", ["source"])
BUDGET_USE = Gauge("uspace_budget_use", "The share of a zone's yearly budget in use", ["region", "zone", "budget"])
LEDGER_WRITER = Gauge("uspace_ledger_writer", "1 while this process writes the region", ["region"])
RESTATING_FOR = Gauge("uspace_restating_seconds", "Since the oldest change that is not fully counted", ["region"])
BACKLOG = Gauge("uspace_backlog", "Requests that this gateway holds unfinished")
HTTP_REQUESTS = Counter("uspace_http_requests", "HTTP requests", ["route", "status"])
ALERTS = Counter("uspace_alerts", "Alerts raised", ["type"])
FORECAST_AGE = Gauge("uspace_forecast_age_seconds", "Of a region's forecast. Infinite while it is awaited.", ["region"])
FORECAST_POLLS = Counter("uspace_forecast_polls", "Attempts to fetch a forecast", ["region", "outcome"])
WITHOUT_FORECAST = Counter(
    "uspace_decisions_without_forecast", "Decisions that lacked a forecast", ["region", "reason"]
)
STATES = Counter("uspace_states", "Telemetry states that the monitor took")
DELIVERIES = Counter("uspace_webhook_attempts", "Attempts to deliver a webhook", ["outcome"])
