# From the repository's root: docker build -f deploy/Dockerfile -t slotwise .
FROM rust:1.95-bookworm AS build
WORKDIR /source
COPY . .
RUN cargo build --release --locked --package slotwise && strip target/release/slotwise && mkdir /empty

FROM gcr.io/distroless/cc-debian12:nonroot
COPY --from=build /source/target/release/slotwise /usr/local/bin/slotwise
COPY --from=build --chown=65532:65532 /empty /home/nonroot/slotwise-data
USER 65532:65532
# The default data folder lies in here. No variable names it, so that SLOTWISE_STORE can be set instead.
WORKDIR /home/nonroot
ENV SLOTWISE_LISTEN=0.0.0.0:50051 SLOTWISE_LOG_FORMAT=json
EXPOSE 50051
HEALTHCHECK --interval=10s --start-period=30s CMD ["slotwise", "health"]
ENTRYPOINT ["slotwise"]
CMD ["serve"]
