"""A region gets a new forecast, or a new address for them. The flights of the next hours are checked again."""

from dataclasses import replace
from datetime import datetime, timedelta

from uspace_platform.database.tables import flights
from uspace_platform.events.types import ForecastChangeRequested
from uspace_platform.events.views import Outcome
from uspace_platform.runtime.wiring import Storage
from uspace_platform.store.forecasts import forecast_state, note_poll, put_forecast
from uspace_risk.errors import InputError
from uspace_risk.formats.weather.host import shown
from uspace_risk.ground.wind_forecast import WindForecast
from uspace_risk.hazard.winds import is_stale
from uspace_services.ledger.batch import LedgerBatch
from uspace_services.ledger.rechecks import recheck_those_about_to_fly

_NEXT_HOURS_S = 24 * 3600.0
_KEPT_SHARE = 0.9  # of the winds that were known. A larger map may have a few more places without any.


def on_forecast_change(batch: LedgerBatch, storage: Storage, event: ForecastChangeRequested) -> None:
    store, name = storage.regions.forecasts, batch.stored.name
    try:
        forecast = store.uploaded(batch.transaction.connection, event.upload) if event.upload else None
    except InputError as error:
        batch.complete(event, Outcome(status="invalid", message=str(error)))
        return
    if event.url:  # the last forecast stands until the new host has answered
        old = store.load(name, batch.forecast_version, batch.transaction.connection)
        forecast = old if old and not old.is_awaited else WindForecast.awaited(shown(event.url))
    _replace(batch, storage, event.actor, forecast, event.url)
    batch.complete(event, Outcome(region_version=batch.stored.version))


def on_poll(batch: LedgerBatch, storage: Storage, url: str, fetched: WindForecast | str) -> None:
    """`fetched` is the forecast, or why there is none."""
    name, connection = batch.stored.name, batch.transaction.connection
    if (state := forecast_state(connection, name)) is None or state.url != url:
        return  # an authority has replaced the address meanwhile
    old = storage.regions.forecasts.load(name, state.version, connection)
    now, policy = batch.transaction.now, batch.ledger.region.policy
    if isinstance(fetched, WindForecast) and old and not old.is_awaited:
        hours = now.timestamp(), now.timestamp() + _NEXT_HOURS_S
        if not is_stale(old, policy, now) and fetched.known_share(*hours) < _KEPT_SHARE * old.known_share(*hours):
            fetched = "The weather host's reply is null for some of the next hours, so the last forecast stands."
        elif fetched.repeats(old):  # which makes it no newer, so a host that has stopped updating goes stale
            ages = {"issued": old.info.issued, "known_at": old.info.known_at}
            fetched = replace(fetched, info=fetched.info.model_copy(update=ages))
    if isinstance(fetched, WindForecast) and fetched.version != state.version:
        _replace(batch, storage, "weather host", fetched, url)
    note_poll(batch.transaction, name, fetched if isinstance(fetched, str) else None)


def on_time_passing(batch: LedgerBatch, storage: Storage, since: datetime | None) -> None:
    """Flights come into the hours that are rechecked, and the forecast may have gone stale. None is at a start."""
    now, policy = batch.transaction.now, batch.ledger.region.policy
    forecast = storage.regions.forecasts.load(batch.stored.name, batch.forecast_version, batch.transaction.connection)
    if forecast is None or forecast.is_awaited:
        return
    ahead = timedelta(seconds=policy.forecast_recheck_s)
    newly = [flights.c.start_at > since + ahead] if since else []
    if not is_stale(forecast, policy, now):
        recheck_those_about_to_fly(batch, storage, "ledger", *newly, unless_judged_in=forecast.version)
    elif policy.without_forecast == "reject":
        recheck_those_about_to_fly(
            batch, storage, "ledger", *(newly if since and is_stale(forecast, policy, since) else ())
        )


def _replace(batch: LedgerBatch, storage: Storage, actor: str, forecast: WindForecast | None, url: str | None) -> None:
    before, version = batch.forecast_version, forecast.version if forecast else None
    put_forecast(batch.transaction, batch.stored.name, forecast, url)
    batch.forecast_version = version
    source = shown(url) if url else forecast.info.source if forecast else None
    batch.transaction.audit(actor, "forecast.changed", batch.stored.name, version=version, source=source)
    # While one is awaited there is no news of the wind, so it withdraws nobody.
    if version != before and not (forecast and forecast.is_awaited):
        recheck_those_about_to_fly(batch, storage, actor)
