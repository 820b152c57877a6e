# Builds each wheel on its own system, and tests it there. It publishes nothing.
name: wheels
on: workflow_dispatch
permissions:
  contents: read
defaults:
  run:
    shell: bash

jobs:
  # The manylinux wheels need an older glibc than any runner has, so they are built as the manual describes.
  manylinux:
    runs-on: ubuntu-24.04
    steps:
      - uses: actions/checkout@v4
      - uses: mamba-org/setup-micromamba@v2
      - run: .ci/wheels linux arm source
      - uses: actions/upload-artifact@v4
        with:
          name: linux
          path: dist

  native:
    strategy:
      fail-fast: false
      matrix:
        system: [windows-2022, macos-14]
    runs-on: ${{ matrix.system }}
    env:
      MACOSX_DEPLOYMENT_TARGET: "11.0"
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: "3.11"
      - run: python -m pip wheel --no-deps --wheel-dir dist .
      - if: runner.os == 'Windows'
        run: python -m zipfile --create dist/lqp-x86_64-pc-windows-msvc.zip target/release/lqp.exe
      - if: runner.os == 'macOS'
        run: tar -czf dist/lqp-aarch64-apple-darwin.tar.gz -C target/release lqp
      - uses: actions/upload-artifact@v4
        with:
          name: ${{ matrix.system }}
          path: dist

  test:
    needs: [manylinux, native]
    strategy:
      fail-fast: false
      matrix:
        system: [ubuntu-24.04, ubuntu-24.04-arm, windows-2022, macos-14]
    runs-on: ${{ matrix.system }}
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: "3.11"
      - uses: actions/download-artifact@v4
        with:
          path: dist
          merge-multiple: true
      - run: python -m pip install --requirement nl-tests/installed/requirements.txt numpy scipy
      - run: python -m pip install --no-index --find-links dist --only-binary lqp-solver lqp-solver
      - run: .ci/check-wheel python
        env:
          CC: gcc
