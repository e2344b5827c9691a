# The cluster on one machine. docs/operations.md says how to start it, and what to change for production.
name: uspace-risk

x-service: &service
  image: uspace-risk:0.4.0
  pull_policy: never
  restart: unless-stopped
  stop_grace_period: 45s
  read_only: true
  tmpfs: [/tmp]
  cap_drop: [ALL]
  depends_on:
    kafka: { condition: service_healthy }
    postgres: { condition: service_healthy }
    redis: { condition: service_started }
  environment: &settings
    USPACE_RISK_HOST: 0.0.0.0
    USPACE_RISK_DATABASE_URL: postgresql://uspace:${POSTGRES_PASSWORD:?set it in .env}@postgres/uspace
    USPACE_RISK_REDIS_URL: redis://redis:6379
    USPACE_RISK_KAFKA_SERVERS: kafka:9092
    USPACE_RISK_KAFKA_PARTITIONS: "6"
    USPACE_RISK_KAFKA_REPLICATION: "1"
    USPACE_RISK_KAFKA_RETENTION_HOURS: "72"

services:
  gateway:
    <<: *service
    # Only one service builds the image, since several builds of one tag can collide.
    build: { context: ., dockerfile: deploy/Dockerfile }
    pull_policy: build
    command: [run, gateway]
    ports: ["127.0.0.1:8000:8000"]
    environment:
      <<: *settings
      USPACE_RISK_ADMIN_KEY: ${USPACE_RISK_ADMIN_KEY:?set it in .env}
  assessor:
    <<: *service
    command: [run, assessor]
    deploy: { replicas: 2 }
  ledger:
    <<: *service
    command: [run, ledger]
    deploy: { replicas: 2 } # a writer and a standby
  monitor:
    <<: *service
    command: [run, monitor]
  notifier:
    <<: *service
    command: [run, notifier]

  kafka:
    image: apache/kafka:4.1.1
    restart: unless-stopped
    environment:
      KAFKA_NODE_ID: "1"
      KAFKA_PROCESS_ROLES: broker,controller
      KAFKA_CONTROLLER_QUORUM_VOTERS: 1@kafka:9093
      KAFKA_CONTROLLER_LISTENER_NAMES: CONTROLLER
      KAFKA_LISTENERS: PLAINTEXT://:9092,CONTROLLER://:9093
      KAFKA_ADVERTISED_LISTENERS: PLAINTEXT://kafka:9092
      KAFKA_LISTENER_SECURITY_PROTOCOL_MAP: PLAINTEXT:PLAINTEXT,CONTROLLER:PLAINTEXT
      KAFKA_AUTO_CREATE_TOPICS_ENABLE: "false"
      KAFKA_OFFSETS_TOPIC_REPLICATION_FACTOR: "1"
      KAFKA_TRANSACTION_STATE_LOG_REPLICATION_FACTOR: "1"
      KAFKA_TRANSACTION_STATE_LOG_MIN_ISR: "1"
      KAFKA_LOG_DIRS: /var/lib/kafka/data
    volumes: ["kafka:/var/lib/kafka/data"]
    healthcheck:
      test: [CMD, /opt/kafka/bin/kafka-broker-api-versions.sh, --bootstrap-server, "kafka:9092"]
      interval: 15s
      timeout: 15s
      retries: 10
  postgres:
    image: postgres:17
    restart: unless-stopped
    environment:
      POSTGRES_USER: uspace
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?set it in .env}
    command: [postgres, -c, max_connections=200]
    volumes: ["postgres:/var/lib/postgresql/data"]
    healthcheck:
      test: [CMD, pg_isready, -h, 127.0.0.1, -U, uspace]
      interval: 5s
      retries: 20
  redis:
    image: valkey/valkey:8
    restart: unless-stopped
    command: [valkey-server, --save, "", --maxmemory, 512mb, --maxmemory-policy, allkeys-lru]

  prometheus:
    image: prom/prometheus:v3.5.0
    profiles: [monitoring]
    volumes: ["./deploy/prometheus:/etc/prometheus:ro"]
    ports: ["127.0.0.1:9090:9090"]
  grafana:
    image: grafana/grafana:12.1.0
    profiles: [monitoring]
    volumes: ["./deploy/grafana:/etc/grafana/provisioning:ro"]
    ports: ["127.0.0.1:3000:3000"]

volumes:
  kafka:
  postgres:
