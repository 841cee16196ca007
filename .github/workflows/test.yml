name: test
on: [push, pull_request]
permissions:
  contents: read
jobs:
  make:
    name: make ${{ matrix.target }}
    strategy:
      fail-fast: false
      matrix:
        target: [test, test-lowest]
    runs-on: ubuntu-latest
    timeout-minutes: 30
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: "3.11"
      - run: make ${{ matrix.target }}

  # These take the newest dependencies, as a user's install does, and need neither make nor a virtual environment.
  pytest:
    name: ${{ matrix.os }}, Python ${{ matrix.python }}
    strategy:
      fail-fast: false
      matrix:
        include:
          - {os: ubuntu-latest, python: "3.14"}
          - {os: ubuntu-latest, python: "3.x"}
          - {os: macos-latest, python: "3.12"}
          - {os: windows-latest, python: "3.12"}
    runs-on: ${{ matrix.os }}
    # For some months after each release of Python, h5py, ezc3d or onnxruntime have no wheels for it.
    continue-on-error: ${{ matrix.python == '3.x' }}
    timeout-minutes: 60
    steps:
      - name: Keep the links in legrig/, and the line ends
        run: |
          git config --global core.symlinks true
          git config --global core.autocrlf false
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: ${{ matrix.python }}
      - run: python -m pip install --editable ".[dev]"
      - run: python -m pytest -n auto --dist worksteal
        env:
          PYTHONUTF8: "1" # the tests write their own inputs as UTF-8
