name: Release

on:
  push:
    tags: ["v*"]

permissions:
  contents: read

jobs:
  package:
    strategy:
      matrix:
        postgres: [14, 15, 16, 17, 18]
        machine: [ubuntu-24.04, ubuntu-24.04-arm]
    runs-on: ${{ matrix.machine }}
    # A package needs the C library that it was built with, or a later one.
    container: postgres:${{ matrix.postgres }}-bookworm
    steps:
      - uses: actions/checkout@v4
      - uses: ./.github/actions/prepare
      - run: make deb
      - uses: actions/upload-artifact@v4
        with:
          name: package-${{ matrix.postgres }}-${{ matrix.machine }}
          path: dist/*

  image:
    strategy:
      matrix:
        postgres: [14, 15, 16, 17, 18]
        machine: [ubuntu-24.04, ubuntu-24.04-arm]
    runs-on: ${{ matrix.machine }}
    steps:
      - uses: actions/checkout@v4
      - run: |
          docker build --build-arg PG="$PG" -t "pg_closeness:$PG" .
          mkdir dist
          docker save "pg_closeness:$PG" | gzip >"dist/pg_closeness-image-$PG-$(uname -m).tar.gz"
        env:
          PG: ${{ matrix.postgres }}
      - uses: actions/upload-artifact@v4
        with:
          name: image-${{ matrix.postgres }}-${{ matrix.machine }}
          path: dist/*

  publish:
    needs: [package, image]
    runs-on: ubuntu-24.04
    permissions:
      contents: write
    steps:
      - uses: actions/checkout@v4
      - run: make dist
      - uses: actions/download-artifact@v4
        with:
          path: dist
          merge-multiple: true
      - run: gh release create "$GITHUB_REF_NAME" dist/* --notes-file CHANGELOG.md
        env:
          GH_TOKEN: ${{ github.token }}
