# One server on the embedded store. It needs tokens.toml beside this file, readable by user 65532.
services:
  slotwise:
    build: {context: .., dockerfile: deploy/Dockerfile}
    image: slotwise
    environment:
      SLOTWISE_HTTP: 0.0.0.0:8080
      SLOTWISE_TOKENS: /run/secrets/tokens
    ports: ["127.0.0.1:50051:50051", "127.0.0.1:8080:8080"]
    volumes: ["data:/home/nonroot/slotwise-data"]
    secrets: [tokens]
    # Half of this is the default for --max-memory-bytes.
    mem_limit: 2g
    read_only: true
    cap_drop: [ALL]
    stop_grace_period: 20s
    restart: unless-stopped

volumes:
  data:

secrets:
  tokens: {file: ./tokens.toml}
