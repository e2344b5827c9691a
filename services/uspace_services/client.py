"""A small typed client for the HTTP API."""

import time
from collections.abc import Iterable, Iterator, Mapping
from typing import Any, Self
from urllib.parse import quote

import httpx

from uspace_platform.events.views import Alert, FlightView, Outcome
from uspace_risk.cumulative.ledger import RiskSummary, UnfinishedRiskSummary
from uspace_risk.decision.safer_routes import Routes
from uspace_risk.domain.plan import Plan
from uspace_risk.domain.result import Result
from uspace_risk.domain.telemetry import State
from uspace_risk.errors import UspaceRiskError

__all__ = ["Alert", "ApiError", "Client", "FlightView"]

PlanLike = Plan | Mapping[str, Any]
_POLL_S = 0.2


class ApiError(UspaceRiskError):
    """`problem` is the service's RFC 9457 document. `status` is 0 if no answer came."""

    def __init__(self, status: int, problem: Mapping[str, Any]) -> None:
        super().__init__(problem.get("detail", f"HTTP {status}"))
        self.status, self.problem = status, problem


class Client:
    """Each call waits out 202, 429 and 503 for up to `patience_s`."""

    def __init__(self, url: str, key: str, *, patience_s: float = 120.0) -> None:
        self._http = httpx.Client(base_url=url, headers={"Authorization": f"Bearer {key}"}, timeout=patience_s)
        self._patience_s = patience_s

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self._http.close()

    def submit(self, plan: PlanLike) -> FlightView:
        """Safe to repeat: one id is booked once. A rejection is a result, not an error."""
        return self._decided("/v1/flights", plan, {})

    def import_past_flight(self, plan: PlanLike, ussp: str | None = None) -> FlightView:
        """For an authority."""
        return self._decided("/v1/past-flights", plan, {"ussp": ussp} if ussp else {})

    def assess(self, plan: PlanLike) -> Result:
        """The result that the plan would get now. Nothing is booked."""
        return Result.model_validate(self.command("POST", "/v1/assessments", "result", json=_plain(plan)))

    def flight(self, flight_id: str) -> FlightView:
        return FlightView.model_validate(self.request("GET", _flight_path(flight_id)).json())

    def amend(self, plan: PlanLike) -> FlightView:
        body = _plain(plan)
        return FlightView.model_validate(self.command("PUT", _flight_path(body["id"]), "flight", json=body))

    def cancel(self, flight_id: str) -> FlightView:
        return self._step(flight_id, "cancel")

    def activate(self, flight_id: str, wind: Mapping[str, float] | None = None) -> FlightView:
        """Raises ApiError with status 409 if the flight no longer passes."""
        return self._step(flight_id, "activate", json={"wind": wind and dict(wind)})

    def send_states(self, flight_id: str, states: Iterable[State | Mapping[str, Any]]) -> int:
        """Returns how many were taken."""
        body = {"states": [state.to_dict() if isinstance(state, State) else dict(state) for state in states]}
        return int(self.request("POST", f"{_flight_path(flight_id)}/telemetry", json=body).json()["accepted"])

    def end(self, flight_id: str) -> FlightView:
        return self._step(flight_id, "end")

    def routes(self, plan: PlanLike) -> Routes:
        return Routes.model_validate(self.request("POST", "/v1/routes", json=_plain(plan)).json())

    def risk(self, region: str = "default") -> RiskSummary:
        found = self.request("GET", f"/v1/regions/{region}/risk").json()
        return (UnfinishedRiskSummary if "collective_risk_at_most" in found else RiskSummary).model_validate(found)

    def alerts(self, *, active: bool | None = None, flight_id: str | None = None) -> Iterator[Alert]:
        """Newest first."""
        wanted = {name: value for name, value in (("active", active), ("flight_id", flight_id)) if value is not None}
        return map(Alert.model_validate, self.pages("/v1/alerts", wanted))

    def pages(self, path: str, params: Mapping[str, Any]) -> Iterator[Any]:
        """The items of any list."""
        cursor: dict[str, str] | None = {}
        while cursor is not None:
            page = self.request("GET", path, params={**params, **cursor}).json()
            yield from page["items"]
            cursor = {"cursor": page["next"]} if page["next"] else None

    def command(self, method: str, path: str, part: str | None = None, **options: Any) -> Any:
        """The reply's JSON. If it was 202, the outcome once there is one, or the named part of that."""
        return self.outcome_of(self.request(method, path, **options), part)

    def outcome_of(self, response: httpx.Response, part: str | None = None) -> Any:
        """As `command`, for a reply that `request` returned."""
        if response.status_code != 202:
            return response.json()
        for _ in self._attempts():
            if (polled := self.request("GET", response.headers["Location"])).status_code == 200:
                outcome = Outcome.model_validate(polled.json())
                if outcome.status != "done":
                    status = {"conflict": 409, "invalid": 422, "failed": 500}[outcome.status]
                    raise ApiError(status, {"detail": outcome.message, "result": polled.json()["result"]})
                return polled.json()[part] if part else polled.json()
        raise ApiError(0, {"detail": f"No outcome came in time. It will be at {response.headers['Location']}."})

    def request(self, method: str, path: str, **options: Any) -> httpx.Response:
        """Any route. `options` are httpx's."""
        deadline = time.monotonic() + self._patience_s
        while True:
            try:
                response = self._http.request(method, path, **options)
            except httpx.HTTPError as error:
                raise ApiError(
                    0, {"detail": f"The service at {self._http.base_url} does not answer: {error}."}
                ) from error
            wait = response.headers.get("Retry-After", "")
            if response.status_code in (429, 503) and wait.isdigit() and time.monotonic() + int(wait) < deadline:
                time.sleep(int(wait))
            elif response.is_success:
                return response
            else:
                is_problem = "problem+json" in response.headers.get("Content-Type", "")
                raise ApiError(response.status_code, response.json() if is_problem else {})

    def _step(self, flight_id: str, step: str, **options: Any) -> FlightView:
        return FlightView.model_validate(self.command("POST", f"{_flight_path(flight_id)}/{step}", "flight", **options))

    def _decided(self, path: str, plan: PlanLike, params: dict[str, str]) -> FlightView:
        for _ in self._attempts():
            if (response := self.request("POST", path, json=_plain(plan), params=params)).status_code != 202:
                return FlightView.model_validate(response.json())
        raise ApiError(0, {"detail": "The flight is stored but not yet decided. Submit it again to get its decision."})

    def _attempts(self) -> Iterable[None]:
        deadline = time.monotonic() + self._patience_s
        while time.monotonic() < deadline:
            yield None
            time.sleep(_POLL_S)


def _plain(plan: PlanLike) -> dict[str, Any]:
    return plan.to_dict() if isinstance(plan, Plan) else dict(plan)


def _flight_path(flight_id: str) -> str:
    return f"/v1/flights/{quote(flight_id, safe='')}"
