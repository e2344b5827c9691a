"""The monitor's memory of one flight: which states to believe, and which alerts are open. It does no I/O."""

import math
from typing import Literal, NamedTuple

from pydantic import BaseModel, ConfigDict, Field

from uspace_platform.events import new_id
from uspace_platform.models import Observation
from uspace_risk.tracking.conformance import Fix
from uspace_risk.tracking.flown import GAP_S, is_jump

NONCONFORMANCE, LOST = "nonconformance", "telemetry_lost"
CONFIRMED_AFTER_S = 0.9  # by a second state
UNANSWERED_FOR_S = 1.7  # or by none that says otherwise, so that the alert is out within 2 s
CLEARED_AFTER_S = 2.0
CONTINGENT_AFTER_S = 60.0  # ASTM F3548's recoverable time
_LEAP_S = 60.0

Condition = Literal["activated", "nonconforming", "contingent"]


class _Memory(BaseModel):
    model_config = ConfigDict(ser_json_inf_nan="constants")  # a fix's unknown height


class Finding(_Memory):
    type: str
    severity: Literal["warning", "critical"] = "critical"
    message: str
    """Follows the flight's name."""
    value: float | None = None
    limit: float | None = None
    zone_id: str | None = None
    begins: bool = True
    """False if it only keeps an open alert from clearing."""


class Sighting(_Memory):
    fix: Fix
    observation: Observation
    findings: list[Finding]
    emergency: bool


class Episode(_Memory):
    finding: Finding
    since: float
    """On the flight's clock, as is the next."""
    calm_since: float | None = None
    noticed_at: float
    alert: str | None = None


class Raised(NamedTuple):
    alert: str
    finding: Finding
    at: Observation | None


class Cleared(NamedTuple):
    alert: str


class Became(NamedTuple):
    state: Condition
    serial: int
    reason: str


class Track(_Memory):
    """Stored as JSON. `news` gathers what must be published with the next save."""

    format: Literal[1] = 1
    heard_at: float
    """On the service's clock, so that an aircraft's skew does not matter."""
    last: Sighting | None = None
    believed: int = 0
    suspect: Sighting | None = None
    episodes: dict[str, Episode] = {}
    condition: Condition = "activated"
    serial: int = 0
    news: list[Raised | Cleared | Became] = Field(default_factory=list, exclude=True)

    def before(self, fix: Fix, max_speed_ms: float) -> Fix | None:
        """The fix that this one follows from, if any."""
        known = (seen.fix for seen in (self.last, self.suspect) if seen)
        return next(
            (k for k in known if 0 < fix.seconds - k.seconds <= GAP_S and not is_jump(k, fix, max_speed_ms)), None
        )

    def take(self, sighting: Sighting, received_at: float, max_speed_ms: float) -> None:
        """A leap in place or time counts only if the next state does not undo it. A late state changes nothing."""
        fix, last, suspect = sighting.fix, self.last and self.last.fix, self.suspect
        if last and self.believed == 1 and fix.seconds < last.seconds - _LEAP_S:
            last = None  # nothing has confirmed the first state's clock
            self.believed, self.episodes = 0, {key: one for key, one in self.episodes.items() if one.alert}
        if (last and fix.seconds <= last.seconds) or (suspect and fix.seconds == suspect.fix.seconds):
            return
        self.heard_at, self.suspect = max(self.heard_at, received_at), None
        self._close(LOST)
        if last and (is_jump(last, fix, max_speed_ms) or fix.seconds - last.seconds > _LEAP_S):
            if suspect is None or fix.seconds < suspect.fix.seconds:
                self.suspect = sighting
                return
            self._believe(suspect, received_at)
        self._believe(sighting, received_at)

    def tick(self, now: float, lost_after_s: float, start: float) -> None:
        """All telemetry received up to `now` must have been taken."""
        for episode in self.episodes.values():
            if episode.alert is None and now >= episode.noticed_at + UNANSWERED_FOR_S:
                self._open(episode)
        if LOST not in self.episodes and now >= max(self.heard_at, start) + lost_after_s:
            silence = now - max(self.heard_at, start)
            finding = Finding(
                type=LOST, message=f"has sent no new state for {silence:,.0f} s.", value=silence, limit=lost_after_s
            )
            self.episodes[LOST] = Episode(finding=finding, since=0, noticed_at=now)
            self._open(self.episodes[LOST])

    def due_at(self, lost_after_s: float, start: float) -> float:
        """When `tick` would next have something to do."""
        waiting = [one.noticed_at + UNANSWERED_FOR_S for one in self.episodes.values() if one.alert is None]
        return min([*waiting, math.inf if LOST in self.episodes else max(self.heard_at, start) + lost_after_s])

    def finish(self) -> None:
        self.news += [Cleared(one.alert) for one in self.episodes.values() if one.alert]
        self.episodes = {}

    def _believe(self, sighting: Sighting, received_at: float) -> None:
        self.last, self.believed, seconds = sighting, self.believed + 1, sighting.fix.seconds
        found = {f"{finding.type}{finding.zone_id or ''}": finding for finding in sighting.findings}
        for key, finding in found.items():
            if key not in self.episodes and finding.begins:
                self.episodes[key] = Episode(finding=finding, since=seconds, noticed_at=received_at)
        for key, episode in list(self.episodes.items()):
            if key in found and (episode.alert or found[key].begins):
                episode.finding, episode.calm_since = found[key], None
                if episode.alert is None and seconds - episode.since >= CONFIRMED_AFTER_S:
                    self._open(episode)
                if key == NONCONFORMANCE and seconds - episode.since > CONTINGENT_AFTER_S:
                    self._become("contingent", f"Off its plan for more than {CONTINGENT_AFTER_S:g} s.")
            else:
                episode.calm_since = seconds if episode.calm_since is None else episode.calm_since
                if episode.alert is None or seconds - episode.calm_since >= CLEARED_AFTER_S:
                    self._close(key)
        if sighting.emergency:
            self._become("contingent", "The aircraft reports an emergency.")

    def _open(self, episode: Episode) -> None:
        episode.alert = new_id()
        self.news.append(Raised(episode.alert, episode.finding, self.last.observation if self.last else None))
        if episode.finding.type == NONCONFORMANCE:
            self._become("nonconforming", f"The flight {episode.finding.message}")

    def _close(self, key: str) -> None:
        if (episode := self.episodes.pop(key, None)) and episode.alert:
            self.news.append(Cleared(episode.alert))
            if key == NONCONFORMANCE:
                self._become("activated", "The flight is on its plan again.")

    def _become(self, state: Condition, reason: str) -> None:
        if self.condition not in (state, "contingent"):
            self.condition, self.serial = state, self.serial + 1
            self.news.append(Became(state, self.serial, reason))
