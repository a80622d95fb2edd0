name: CI

on:
  push:
    branches: [main]
  pull_request:
  schedule:
    - cron: "17 5 * * 1"

permissions:
  contents: read

jobs:
  check:
    name: make ${{ matrix.target }}
    runs-on: ubuntu-latest
    timeout-minutes: 45
    env:
      # Only torch is ever pinned. The weekly run takes its newest release too.
      TORCH: ${{ github.event_name == 'schedule' && 'torch' || 'torch==2.13.0' }}
    strategy:
      fail-fast: false
      matrix:
        target: [lint, test, test-install, test-lowest, test-notebook, docs]
    steps:
      - uses: actions/checkout@v5
      - uses: actions/setup-python@v6
        with:
          python-version: "3.11"
          cache: pip
      - name: Install LaTeX, which one test needs
        if: matrix.target == 'test'
        run: sudo apt-get update -qq && sudo apt-get install -qq --no-install-recommends texlive-latex-extra
      - run: make ${{ matrix.target }}
