# The suite on each of wgpu's back ends. None of these runners has a GPU of its own: Linux uses Mesa's
# lavapipe, Windows uses WARP, and macOS has a virtual Metal device.
name: test

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

jobs:
  suite:
    name: ${{ matrix.backend }}
    runs-on: ${{ matrix.system }}
    timeout-minutes: 90
    strategy:
      fail-fast: false
      matrix:
        include:
          - { system: ubuntu-24.04, backend: vulkan }
          - { system: windows-2025, backend: dx12 }
          - { system: macos-15, backend: metal }
    env:
      WGPU_BACKEND: ${{ matrix.backend }}
    defaults:
      run:
        shell: bash
    steps:
      - name: Keep line endings as they are
        run: git config --global core.autocrlf false
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: "3.12"
      - name: Install Rust
        run: rustup toolchain install 1.95 --profile minimal && rustup default 1.95
      - name: Install a Vulkan driver
        if: runner.os == 'Linux'
        run: . scripts/setup.sh && install_packages mesa-vulkan-drivers libvulkan1
      - name: Check the adapter
        run: cargo run --locked -- devices --check
      - name: Rust
        run: cargo test --locked --no-fail-fast && cargo run --locked --example headless
      - name: Python
        run: pip install "./python[dask,test]" && pytest --quiet python/tests
