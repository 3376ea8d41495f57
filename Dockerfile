# PostgreSQL with PostGIS, pg_cron and subtraj:
#   docker build --build-arg PG_MAJOR=17 -t subtraj .
# pg_cron lives in the database postgres. For another, end `docker run` in: -c cron.database_name=fleet
ARG PG_MAJOR=17
ARG DEBIAN=bookworm
ARG POSTGRES_IMAGE=postgres:${PG_MAJOR}-${DEBIAN}
ARG RUST_IMAGE=rust:1.95-slim-${DEBIAN}

FROM ${RUST_IMAGE} AS rust

FROM ${POSTGRES_IMAGE} AS build
ARG PG_MAJOR
COPY --from=rust /usr/local/rustup /usr/local/rustup
COPY --from=rust /usr/local/cargo /usr/local/cargo
ENV RUSTUP_HOME=/usr/local/rustup CARGO_HOME=/usr/local/cargo PATH=/usr/local/cargo/bin:$PATH \
    PG_CONFIG=/usr/lib/postgresql/${PG_MAJOR}/bin/pg_config
RUN apt-get update && apt-get install -y --no-install-recommends ca-certificates
WORKDIR /subtraj
COPY Cargo.toml ./
COPY scripts scripts
RUN scripts/setup.sh build
COPY . .
RUN scripts/deb.sh

FROM ${POSTGRES_IMAGE}
ARG PG_MAJOR
COPY --from=build /subtraj/target/deb/*.deb /tmp/
RUN apt-get update \
    && apt-get install -y --no-install-recommends /tmp/*.deb postgresql-${PG_MAJOR}-cron \
    && rm -rf /tmp/*.deb /var/lib/apt/lists/* \
    && echo "shared_preload_libraries = 'pg_cron'" >>/usr/share/postgresql/${PG_MAJOR}/postgresql.conf.sample
