# docker build --build-arg PG=18 -t pg_closeness .
ARG PG=18

FROM rust:1.95-slim AS rust

FROM postgres:${PG} AS build
COPY --from=rust /usr/local/cargo /usr/local/cargo
COPY --from=rust /usr/local/rustup /usr/local/rustup
ENV CARGO_HOME=/usr/local/cargo RUSTUP_HOME=/usr/local/rustup PATH=/usr/local/cargo/bin:$PATH
RUN apt-get update && apt-get install -y --no-install-recommends ca-certificates make
COPY . /source
RUN make -C /source deb

FROM postgres:${PG}
RUN --mount=from=build,source=/source/dist,target=/dist dpkg -i /dist/*.deb
