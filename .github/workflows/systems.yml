name: Systems

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

jobs:
  install-and-test:
    strategy:
      fail-fast: false
      matrix:
        system: [ubuntu-latest, macos-latest, windows-latest]
        python: ["3.11", "3.14"]
    runs-on: ${{ matrix.system }}
    timeout-minutes: 45
    steps:
      - uses: actions/checkout@v5
      - uses: actions/setup-python@v6
        with:
          python-version: ${{ matrix.python }}
      - name: Install
        run: python -m pip install . hypothesis pytest pytest-xdist
      - name: The README's first command
        run: dynregions bench --policy opc --policy ppo-v3 --days 50
      - name: The quick tests of the envs
        run: python -m pytest "@.ci/portable-tests.txt"
      - name: Days and costs agree with the published ones
        run: python -m pytest tests/evaluation/test_published.py -k played_again
