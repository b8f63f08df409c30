# Warns of a release that breaks Varbitrage. It gates no change: those run on pinned versions.
name: Newest Home Assistant

on:
  schedule:
    # Home Assistant releases on Wednesdays.
    - cron: "43 4 * * 4"
  workflow_dispatch:

permissions:
  contents: read

jobs:
  demo:
    runs-on: ubuntu-latest
    timeout-minutes: 20
    env:
      OPENBLAS_NUM_THREADS: "1"
      VARBITRAGE_CHROMIUM: /usr/bin/google-chrome
      VARBITRAGE_NEWEST: "1"
      VARBITRAGE_NO_REFERENCE_DATA: "1"
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: "3.14"
          check-latest: true
      - run: scripts/demo --newest --check
      - run: scripts/test -q -m browser
        if: ${{ !cancelled() }}
