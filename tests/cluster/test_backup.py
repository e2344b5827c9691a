"""The record alone restores everything: the bus and the cache may be new."""

import subprocess

import pytest

from tests.support.forked import cli
from tests.support.plans import fields
from tests.support.servers import new_database, postgres_tool
from uspace_services.ledger.repair import verify


def assert_restored(api, flight, risk):
    assert (api.client.flight("flight"), api.client.risk()) == (flight, risk)
    assert api.client.submit(fields(id="next")).decision == "approved"
    assert verify(api.storage, "default").clean


def test_the_embedded_record_is_copied_while_in_use(start, tmp_path):
    with start() as api:
        held = api.client.submit(fields()), api.client.risk()
        assert cli("backup", tmp_path / "copy", "--data", api.folder).returncode == 0
        assert (tmp_path / "copy/record.sqlite").stat().st_mode & 0o077 == 0
    with start(database_url=f"sqlite:///{tmp_path}/copy/record.sqlite") as api:
        assert_restored(api, *held)


@pytest.mark.cluster
def test_postgres_is_dumped_while_in_use_and_restored(start, tmp_path, kafka, postgres):
    old, new, dump = new_database(postgres), new_database(postgres), tmp_path / "uspace.dump"
    with start(database_url=old, kafka_servers=kafka.address, kafka_partitions=1) as api:
        held = api.client.submit(fields()), api.client.risk()
        subprocess.run([postgres_tool("pg_dump"), "--format=custom", f"--file={dump}", old], check=True)
    subprocess.run([postgres_tool("pg_restore"), "--no-owner", f"--dbname={new}", dump], check=True)
    with start(database_url=new, kafka_servers=kafka.address, kafka_partitions=1) as api:
        assert_restored(api, *held)
