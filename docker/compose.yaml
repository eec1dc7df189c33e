# POSTGRES_PASSWORD=... docker compose -f docker/compose.yaml up
# The proxy is on 127.0.0.1:6543, Prometheus on :9090, and Grafana, readable without a log-in, on :3000.
x-node: &node
  image: postgres:17
  command: ["postgres", "-c", "max_prepared_transactions=200", "-c", "wal_level=logical"]
  environment:
    POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?choose a password for role postgres}
  healthcheck:
    test: ["CMD", "pg_isready", "-h", "127.0.0.1", "-U", "postgres"]
    interval: 2s
    retries: 30

services:
  node1:
    <<: *node
    volumes: ["node1:/var/lib/postgresql/data"]
  node2:
    <<: *node
    volumes: ["node2:/var/lib/postgresql/data"]
  node3:
    <<: *node
    volumes: ["node3:/var/lib/postgresql/data"]

  pgbraid:
    build:
      context: ..
      dockerfile: docker/Dockerfile
    environment:
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD}
    volumes: ["./pgbraid.conf:/etc/pgbraid/pgbraid.conf:ro"]
    ports: ["127.0.0.1:6543:6543"]
    # Longer than shutdown_timeout.
    stop_grace_period: 45s
    depends_on:
      node1: {condition: service_healthy}
      node2: {condition: service_healthy}
      node3: {condition: service_healthy}

  prometheus:
    image: prom/prometheus:v2.53.0
    volumes: ["./prometheus:/etc/prometheus:ro"]
    ports: ["127.0.0.1:9090:9090"]

  grafana:
    image: grafana/grafana:11.1.0
    environment:
      GF_AUTH_ANONYMOUS_ENABLED: "true"
      GF_AUTH_ANONYMOUS_ORG_ROLE: Viewer
    volumes:
      - ./grafana/provisioning:/etc/grafana/provisioning:ro
      - ./grafana/dashboards:/etc/grafana/dashboards:ro
    ports: ["127.0.0.1:3000:3000"]

volumes:
  node1:
  node2:
  node3:
