name: Check

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

jobs:
  check:
    strategy:
      fail-fast: false
      matrix:
        os: [ubuntu-latest, windows-latest]
    runs-on: ${{ matrix.os }}
    timeout-minutes: 60
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: "3.12"
      - name: Install what Qt needs
        if: runner.os == 'Linux'
        working-directory: scripts
        run: sudo python3 -B -c "import bootstrap; bootstrap.provide_system_packages(dev=True)"
      - run: python scripts/check.py
        env:
          # The real recordings are absent here, and under CI=true their tests would fail for that.
          CI: "false"
      - run: python scripts/check.py -m long
        env:
          CI: "false"
      - run: python scripts/lowest.py
