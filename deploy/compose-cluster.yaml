# Three nodes on one PostgreSQL. It needs tokens.toml beside this file, readable by user 65532, and a
# POSTGRES_PASSWORD of letters and digits in the environment.
x-environment: &environment
  SLOTWISE_STORE: postgres://slotwise:${POSTGRES_PASSWORD:?}@database/slotwise
  SLOTWISE_TOKENS: /run/secrets/tokens

x-node: &node
  build: {context: .., dockerfile: deploy/Dockerfile}
  depends_on:
    database: {condition: service_healthy}
  secrets: [tokens]
  read_only: true
  cap_drop: [ALL]
  stop_grace_period: 20s
  restart: unless-stopped

services:
  node-1:
    <<: *node
    environment: {<<: *environment, SLOTWISE_ADVERTISE: "node-1:50051"}
    ports: ["127.0.0.1:50051:50051"]
  node-2:
    <<: *node
    environment: {<<: *environment, SLOTWISE_ADVERTISE: "node-2:50051"}
    ports: ["127.0.0.1:50052:50051"]
  node-3:
    <<: *node
    environment: {<<: *environment, SLOTWISE_ADVERTISE: "node-3:50051"}
    ports: ["127.0.0.1:50053:50051"]
  database:
    image: postgres:15
    environment:
      POSTGRES_USER: slotwise
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?}
    volumes: ["database:/var/lib/postgresql/data"]
    healthcheck: {test: [CMD, pg_isready, -h, 127.0.0.1, -U, slotwise], interval: 2s, retries: 30}
    restart: unless-stopped

volumes:
  database:

secrets:
  tokens: {file: ./tokens.toml}
