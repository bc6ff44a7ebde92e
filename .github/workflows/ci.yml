name: CI

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

jobs:
  test:
    runs-on: ubuntu-latest
    timeout-minutes: 40
    steps:
      - uses: actions/checkout@v4
        with:
          fetch-depth: 0 # The upgrade tests run the released commit.
      - uses: actions/setup-python@v5
        with:
          python-version: "3.11"
          cache: pip
          cache-dependency-path: constraints.txt
      - run: bash .ci/run

  # The recipe does not run on Windows, so `recognise` is given a work folder that Linux made.
  work-folder:
    runs-on: ubuntu-latest
    timeout-minutes: 15
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: "3.12"
      - run: pip install -c constraints.txt .
      - run: pyvot recipe --work trained --models mono --strategies baseline --stop-stage 7
      - uses: actions/upload-artifact@v4
        with:
          name: trained
          path: trained
          include-hidden-files: true # The stamps.
          retention-days: 1

  commands:
    needs: work-folder
    strategy:
      fail-fast: false
      matrix:
        os: [windows-latest, macos-latest, macos-15-intel]
    runs-on: ${{ matrix.os }}
    timeout-minutes: 30
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: "3.12"
          cache: pip
          cache-dependency-path: constraints.txt
      - uses: actions/download-artifact@v4
        with:
          name: trained
          path: trained
      - run: pip install -c constraints.txt ".[languages]" pytest
      - if: matrix.os != 'macos-15-intel' # PyTorch has no wheels for it.
        run: pip install -c constraints.txt torch
      - run: pyvot --version
      - run: python -m pytest tests/test_platforms.py tests/test_systems.py
        env:
          PYVOT_TEST_WORK: ${{ github.workspace }}/trained
