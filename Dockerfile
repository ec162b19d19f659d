# The two images must have the same C library. Change them with --build-arg, for a mirror or a
# hardened base.
ARG BUILD_IMAGE=rust:1-bookworm
ARG RUNTIME_IMAGE=gcr.io/distroless/cc-debian12:nonroot

FROM ${BUILD_IMAGE} AS build
WORKDIR /src
COPY Cargo.toml Cargo.lock build.rs ./
COPY .sqlx .sqlx
COPY migrations migrations
COPY proto proto
COPY src src
RUN --mount=type=cache,target=/usr/local/cargo/registry \
    --mount=type=cache,target=/src/target \
    cargo install --locked --path . --bin teamgate --root out

FROM ${RUNTIME_IMAGE}
COPY --from=build /src/out/bin/teamgate /usr/local/bin/teamgate
USER 65532:65532
ENV TEAMGATE_GRPC_ADDR=0.0.0.0:50051
ENV TEAMGATE_HTTP_ADDR=0.0.0.0:8080
ENV TEAMGATE_MONITORING_ADDR=0.0.0.0:9464
EXPOSE 50051 8080 9464
HEALTHCHECK --interval=10s --timeout=5s --start-period=60s CMD ["teamgate", "health"]
ENTRYPOINT ["teamgate"]
CMD ["serve"]
