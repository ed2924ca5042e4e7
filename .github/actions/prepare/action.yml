name: Prepare
description: Installs make and Rust in a container of the official postgres image. The Makefile installs the rest.
runs:
  using: composite
  steps:
    - run: apt-get update && apt-get install -y --no-install-recommends ca-certificates curl git make
      shell: bash
    - uses: dtolnay/rust-toolchain@master
      with:
        toolchain: "1.95"
        components: clippy, rustfmt
