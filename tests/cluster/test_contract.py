"""One suite for both buses and both databases."""

import asyncio
import contextlib
import secrets
from concurrent.futures import ThreadPoolExecutor, wait
from datetime import datetime, timedelta, timezone

import pytest
from alembic.autogenerate import compare_metadata
from alembic.migration import MigrationContext
from sqlalchemy import bindparam, func, select
from sqlalchemy.exc import DBAPIError, IntegrityError

from tests.services import test_flights, test_live, test_year
from tests.support.forked import cli
from tests.support.plans import even, fields, plan
from tests.support.servers import eventually, new_database
from tests.support.service import running_service
from uspace_platform.bus.base import Message
from uspace_platform.database import tables
from uspace_platform.database.bulk import write_rows
from uspace_platform.database.engine import insert_all, insert_new
from uspace_platform.errors import FencedError
from uspace_platform.events.types import FlightSubmitted, MessageRefused, Topic, new_id
from uspace_platform.runtime import wiring
from uspace_platform.runtime.wiring import Runtime, Storage
from uspace_platform.settings import Settings
from uspace_platform.store.dead_letters import list_dead_letters
from uspace_platform.store.leases import Lease
from uspace_platform.store.requests import request_row
from uspace_risk import accumulate


@pytest.fixture(params=["streams-sqlite", pytest.param("kafka-postgres", marks=pytest.mark.cluster)])
def options(request, tmp_path, valkey):
    own = {"redis_url": valkey, "namespace": f"test-{secrets.token_hex(4)}", "kafka_partitions": 2}
    if request.param == "streams-sqlite":
        return own | {"database_url": f"sqlite:///{tmp_path}/record.sqlite"}
    kafka, postgres = map(request.getfixturevalue, ("kafka", "postgres"))
    return own | {"kafka_servers": kafka.address, "database_url": new_database(postgres)}


@pytest.fixture
def start(tmp_path, options):
    return lambda region=None, **more: running_service(tmp_path, region, **options | more)


@pytest.fixture
def storage(options):
    with contextlib.closing(Storage(Settings(**options))) as made:
        made.database.migrate()
        yield made


@pytest.fixture
async def bus(options):
    made = Runtime(Settings(**options, lease_s=1))
    await made.persistently(lambda: made.bus.prepare(["topic"]))
    yield made.bus
    await made.shut_down()


async def fetched(subscription, count):
    found = []
    async with asyncio.timeout(60):
        while len(found) < count:
            found += await subscription.fetch(count - len(found), 0.1)
    return found


def numbered(numbers, keys=1):
    return [Message("topic", str(n % keys), b"%d" % n) for n in numbers]


async def test_each_group_gets_every_message_in_the_order_of_its_key(bus):
    await bus.publish(numbered(range(60), keys=5))
    for group in ("one", "two"):
        subscription = await bus.subscribe(["topic"], group)
        found = await fetched(subscription, 60)
        for key in range(5):
            assert [int(m.body) for m in found if m.key == str(key)] == list(range(key, 60, 5))
        await subscription.close()


@pytest.mark.parametrize("alone", [False, True])
async def test_only_what_was_not_acknowledged_comes_again(bus, alone):
    await bus.publish(numbered(range(10)))
    first = await bus.subscribe(["topic"], "group", alone=alone)
    await first.acknowledge((await fetched(first, 10))[:6])
    assert await first.lag() == 4
    await first.close()
    caught_up = asyncio.create_task(bus.await_group("topic", "group"))
    second = await bus.subscribe(["topic"], "group", alone=alone)
    again = await fetched(second, 4)
    assert ([int(m.body) for m in again], caught_up.done()) == ([6, 7, 8, 9], False)
    await second.acknowledge(again)
    await asyncio.wait_for(caught_up, 30)
    await second.close()


async def test_without_a_group_one_gets_what_comes_from_now_on(bus):
    await bus.publish(numbered([1]))
    subscription = await bus.subscribe(["topic"], None)
    await bus.publish(numbered([2]))
    assert (await fetched(subscription, 1))[0].body == b"2"
    await subscription.close()


def test_rows_written_in_bulk_are_counted_and_stored_as_any_others(storage):
    when = datetime(2027, 6, 1, 14, 0, 0, 250, timezone(timedelta(hours=2)))
    same = dict.fromkeys(("ussp", "region", "operator", "digest", "request", "state"), "é") | {"revision": 0}
    rows = [
        same | {"key": key, "id": key, "submitted_at": when, "start_at": None, "flown": flown}
        for key, flown in (("plain", {"a": [1.5]}), ("bulk", {"a": [1.5]}), ("null", None))
    ]
    c = tables.flights.c
    revise = tables.flights.update().where(c.key == bindparam("flight"), c.revision == bindparam("was"))
    with storage.database.writing() as connection:
        connection.execute(tables.flights.insert(), rows[0])
        assert insert_new(connection, tables.flights, rows) == 2
        assert write_rows(connection, revise, [{"flight": "null", "was": was, "revision": 7} for was in (0, 1)]) == 1
        assert write_rows(connection, revise.values(revision=c.revision + 1), [{"flight": "null", "was": 7}]) == 1
    with storage.database.reading() as connection:
        found = select(c.key, c.revision, c.flown, c.flown.is_(None)).where(c.submitted_at == when).order_by(c.key)
        assert connection.execute(found).all() == [
            ("bulk", 0, {"a": [1.5]}, False),
            ("null", 8, None, True),
            ("plain", 0, {"a": [1.5]}, False),
        ]
    with pytest.raises(IntegrityError), storage.database.writing() as connection:
        insert_all(connection, tables.flights, rows)


def test_the_migrations_give_the_tables_that_the_code_expects(storage):
    storage.database.migrate()
    with storage.database.reading() as connection:
        assert compare_metadata(MigrationContext.configure(connection), tables.metadata) == []


def test_a_change_its_event_and_its_audit_entry_commit_together_or_not_at_all(storage):
    for fails in (True, False):
        with contextlib.suppress(ZeroDivisionError), storage.transaction("test") as transaction:
            transaction.connection.execute(tables.blobs.insert(), {"key": "k", "data": b""})
            transaction.emit(MessageRefused(ussp="a", message_key="k", status=400, detail=""))
            transaction.audit("test", "tried", "k")
            _ = 1 / (not fails)
        with storage.database.reading() as connection:
            for table in (tables.blobs, tables.outbox, tables.event_log, tables.audit_log):
                assert connection.scalar(select(func.count()).select_from(table)) == (not fails)
    with pytest.raises(DBAPIError, match="append-only"), storage.database.writing() as connection:
        connection.execute(tables.audit_log.delete())


def test_a_writer_whose_lease_was_taken_cannot_commit(storage):
    config = storage.regions.store(even())
    with storage.transaction("test") as transaction:
        storage.regions.create(transaction, "default", config, "test")
    old = Lease.acquire(storage.database, "default", seconds=-1)
    assert Lease.acquire(storage.database, "default", seconds=60).epoch > old.epoch
    assert Lease.acquire(storage.database, "default", seconds=60) is None
    with pytest.raises(FencedError), storage.database.writing() as connection:
        old.renew(connection)


def put_on_the_bus(api, topic, key, body):
    with api.storage.database.writing() as connection:
        connection.execute(
            tables.outbox.insert(), {"id": new_id(), "topic": topic, "partition_key": key, "body": body, "due_at": 0}
        )


def test_poison_blocks_no_partition_and_can_be_listed_and_replayed(start, options):
    def letters():
        with api.storage.database.reading() as connection:
            return list_dead_letters(connection)

    with start(kafka_partitions=1) as api:
        for topic in (Topic.SUBMITTED, Topic.ASSESSED, Topic.TELEMETRY):
            put_on_the_bus(api, topic, "default", b"\xff not an event")
        eventually(lambda: len(letters()) == 3)
        test_live.take_off(api)
        assert api.client.end("flight").state == "ended"
        env, first = {"USPACE_RISK_DATABASE_URL": options["database_url"]}, letters()[0]
        assert first.id in cli("dead-letters", "list", env=env).stdout
        assert cli("dead-letters", "replay", first.id, env=env).returncode == 0
        eventually(lambda: letters()[0].created_at > first.created_at)  # it was handled again, and failed again


def test_a_plan_that_the_assessor_cannot_handle_is_rejected_with_the_reason(service, monkeypatch):
    def broken(*_, **__):
        raise ArithmeticError("a fault in the model")

    monkeypatch.setattr("uspace_services.assessor.worker.assess_flight", broken)
    flight = service.client.submit(fields())
    assert (flight.decision, flight.checks[0].name) == ("rejected", "internal_error")
    assert "a fault in the model" in flight.checks[0].message


def test_a_request_delivered_three_times_has_one_outcome(service):
    service.client.submit(fields())
    with service.storage.database.reading() as connection:
        row = connection.execute(select(tables.flights)).one()
    origin = {"request": row.request, "region": "default", "ussp": row.ussp, "actor": "test", "flight": row.key}
    again = FlightSubmitted(**origin, purpose="submit", plan=fields(), now=service.clock() - timedelta(seconds=1))
    for _ in range(2):
        put_on_the_bus(service, again.topic, again.key, request_row(again, "test", again.now, 0)["body"])
    eventually(lambda: not _in_the_outbox(service))
    service.client.submit(fields(id="after"))
    assert (service.client.risk().flights, len(service.get("/v1/flights/flight/decisions")["items"])) == (2, 1)


def _in_the_outbox(api):
    with api.storage.database.reading() as connection:
        return connection.scalar(select(func.count()).select_from(tables.outbox))


@pytest.mark.parametrize("most_bytes", [wiring.MAX_MESSAGE_BYTES, 20_000], ids=["as it is", "by reference"])
def test_an_80_km_flight_with_glide_and_flyaway_passes_through(service, monkeypatch, most_bytes):
    monkeypatch.setattr(wiring, "MAX_MESSAGE_BYTES", most_bytes)
    way = (-20_000, -20_000), (20_000, -20_000), (20_000, 20_000)
    flight = service.client.submit(fields(*way, height_m=120, aircraft=WING, sail="VI", containment="high"))
    assert flight.decision == "approved", flight.checks
    assert flight.risk.length_m == pytest.approx(80_000, rel=1e-3)
    assert service.client.risk() == accumulate([plan(*way, height_m=120, aircraft=WING)], even()).summary()


@pytest.mark.cluster
@pytest.mark.parametrize("options", ["kafka-postgres"], indirect=True)
async def test_a_kafka_client_that_stops_fetching_in_silence_is_replaced(bus):
    subscription = await bus.subscribe(["topic"], "group")
    await bus.publish([Message("topic", "key", b"before")])
    await subscription.acknowledge(await fetched(subscription, 1))
    subscription._consumer._fetcher._fetch_task.cancel()
    await asyncio.sleep(0.5)  # for the fetch under way
    await bus.publish([Message("topic", "key", b"after")])
    assert [message.body for message in await fetched(subscription, 1)] == [b"after"]
    await subscription.close()


WING = {
    "type": "fixed_wing",
    "mass_kg": 8,
    "dimension_m": 2.4,
    "max_speed_ms": 30,
    "cruise_speed_ms": 25,
    "failure_modes": {
        "ballistic": {"rate_per_hour": 1e-4},
        "glide": {"rate_per_hour": 1e-4, "ratio": {"mean": 12, "sd": 2}, "speed_ms": {"mean": 16, "sd": 1}},
        "flyaway": {"rate_per_hour": 1e-4},
    },
}


# These run on Redis Streams and SQLite where they are written.
@pytest.mark.cluster
@pytest.mark.parametrize("options", ["kafka-postgres"], indirect=True)
@pytest.mark.parametrize(
    "case",
    [
        test_flights.test_a_hundred_plans_race_for_a_budget_that_holds_ten,
        test_flights.test_an_amendment_replaces_the_booking_or_leaves_it,
        test_flights.test_the_list_is_paged_and_searchable,
        test_year.test_a_zone_drawn_today_shows_the_past_year_and_then_holds_its_own_limit,
        test_year.test_a_flight_leaves_the_ledger_after_365_days_and_not_before,
        test_live.test_a_new_prohibited_zone_withdraws_what_is_to_come_and_alerts_what_flies,
        test_live.test_one_alert_for_each_episode_and_then_it_clears,
        test_live.test_lost_telemetry_is_told_once_and_a_silent_flight_is_ended,
    ],
)
def test_the_service_behaves_the_same(request, options, case):
    case(request.getfixturevalue(case.__code__.co_varnames[0]))


def test_a_reader_can_wait_for_the_writes_that_are_under_way(storage):
    def audited():
        storage.database.await_open_writes()
        with storage.database.reading() as connection:
            return connection.scalar(select(tables.counters.c.audit))

    before = audited()
    with ThreadPoolExecutor(1) as pool:
        with storage.database.writing() as connection:
            connection.execute(tables.counters.update().values(audit=before + 1))
            reading = pool.submit(audited)
            assert not wait([reading], timeout=0.5).done
        assert reading.result() == before + 1
