"""Three Kafka brokers on loopback, with replication 3 and SCRAM, as production would have them."""

import contextlib
import time

from tests.support.servers import Server, eventually, free_port, listens, local_broker

_PASSWORD = "service-secret"
SETTINGS = {
    "kafka_replication": 3,
    "kafka_security_protocol": "SASL_PLAINTEXT",
    "kafka_sasl_mechanism": "SCRAM-SHA-512",
    "kafka_username": "service",
    "kafka_password": _PASSWORD,
}
_DOWN_S = 12  # longer than a broker's session, so that its partitions get other leaders


@contextlib.contextmanager
def three_brokers():
    """Restarting it kills each broker in turn."""
    ports = [[free_port() for _ in ("clients", "brokers", "controller")] for _ in range(3)]
    voters = ",".join(f"{n}@127.0.0.1:{own[2]}" for n, own in enumerate(ports, 1))
    scram = "--add-scram", f"SCRAM-SHA-512=[name=service,password={_PASSWORD}]"
    with contextlib.ExitStack() as stack:
        restarts = []
        for n, (clients, brokers, controller) in enumerate(ports, 1):
            listeners = f"SASL_PLAINTEXT://127.0.0.1:{clients},PLAINTEXT://127.0.0.1:{brokers}"
            settings = {
                "node.id": n,
                "controller.quorum.voters": voters,
                "listeners": f"{listeners},CONTROLLER://127.0.0.1:{controller}",
                "advertised.listeners": listeners,
                "listener.security.protocol.map": (
                    "CONTROLLER:PLAINTEXT,PLAINTEXT:PLAINTEXT,SASL_PLAINTEXT:SASL_PLAINTEXT"
                ),
                "sasl.enabled.mechanisms": "SCRAM-SHA-512",
                "listener.name.sasl_plaintext.scram-sha-512.sasl.jaas.config": (
                    "org.apache.kafka.common.security.scram.ScramLoginModule required;"
                ),
                "offsets.topic.replication.factor": 3,
            }
            # A broker opens its own port only once there is a quorum.
            restarts.append(stack.enter_context(local_broker(settings, controller, scram)))

        def all_are_up():
            eventually(lambda: all(listens(own[0]) for own in ports), 120, 0.2)

        def restart_in_turn():
            for restart in restarts:
                restart(lambda: time.sleep(_DOWN_S))
                all_are_up()

        all_are_up()
        yield Server(",".join(f"127.0.0.1:{own[0]}" for own in ports), restart_in_turn)
