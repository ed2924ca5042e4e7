name: Test

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

jobs:
  lint:
    runs-on: ubuntu-24.04
    container: postgres:18
    steps:
      - uses: actions/checkout@v4
      - uses: ./.github/actions/prepare
      - run: make && make lint

  test:
    strategy:
      fail-fast: false
      matrix:
        postgres: [14, 15, 16, 17, 18]
        machine: [ubuntu-24.04, ubuntu-24.04-arm]
    runs-on: ${{ matrix.machine }}
    container: postgres:${{ matrix.postgres }}
    steps:
      - uses: actions/checkout@v4
      - uses: ./.github/actions/prepare
      - run: make test
