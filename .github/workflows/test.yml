name: test
on:
  push:
    branches: ["**"]
  pull_request:
permissions:
  contents: read
jobs:
  linux:
    runs-on: ubuntu-latest
    # The expected counts are those of Debian 12's drivers and programs.
    container: rust:1.95-bookworm
    steps:
      - uses: actions/checkout@v4
      - run: cargo xtask test
      - run: git config --global --add safe.directory "$PWD" && cargo xtask test install
  macos:
    # Hosted Macs have a paravirtual GPU with no counters, so only command buffer times are exercised there.
    runs-on: macos-latest
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: "3.12"
      - run: rustup default 1.95
      - run: cargo xtask test
      - run: cargo xtask libraries
      - run: swift run Examples
      - uses: actions/upload-artifact@v4
        with:
          name: apple-libraries
          path: target/libraries
  wheels:
    uses: ./.github/workflows/wheels.yml
