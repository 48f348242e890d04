name: Tests

on:
  push:
    branches: [main]
  pull_request:
  workflow_dispatch:

permissions:
  contents: read

defaults:
  run:
    shell: bash

jobs:
  test:
    name: ${{ matrix.system }}, Python ${{ matrix.python }}, R ${{ matrix.r }}
    runs-on: ${{ matrix.system }}
    timeout-minutes: 60
    strategy:
      fail-fast: false
      matrix:
        system: [ubuntu-latest, macos-latest, windows-latest]
        r: [none, release]
        include:
          - { r: none, python: "3.11" }
          - { r: release, python: "3.13" }
    steps:
      - uses: actions/checkout@v5
      - uses: actions/setup-python@v6
        with:
          python-version: ${{ matrix.python }}
      - run: python -m pip install ".[test]"

      - name: Hide any R that the machine came with
        if: matrix.r == 'none'
        run: echo HARNESS_RSCRIPT=none >>"$GITHUB_ENV"
      - uses: r-lib/actions/setup-r@v2
        if: matrix.r != 'none'
        with:
          r-version: ${{ matrix.r }}
          use-public-rspm: true
      - name: Install R's packages
        if: matrix.r != 'none'
        shell: Rscript {0}
        run: install.packages(c("jsonlite", "MASS", "car", "lme4", "emmeans", "pscl", "statmod", "mgcv", "glmmTMB"))
      - name: Make sure that the live comparisons will not be skipped
        if: matrix.r != 'none'
        run: |
          harness doctor | tee doctor.txt
          grep --quiet "Live comparisons are ready" doctor.txt

      - run: harness reproduce
      - run: python -m pytest --quiet --numprocesses auto --dist worksteal

  lint-and-installs:
    name: Lint, installs and lowest versions
    runs-on: ubuntu-latest
    timeout-minutes: 30
    steps:
      - uses: actions/checkout@v5
        with:
          fetch-depth: 0 # One install clones the checkout.
      - uses: actions/setup-python@v6
        with:
          python-version: "3.11"
      - run: make lint
      - run: bash .ci/installs
      - run: bash .ci/lowest
