# Shell functions that install what is missing. The other scripts source this from the root.

# Installs Debian or Ubuntu packages, or says which are wanted.
install_packages() {
    if ! command -v apt-get >/dev/null; then
        echo "Please install your system's equivalent of: $*" >&2
        return 1
    fi
    local missing=() package as_root=()
    for package in "$@"; do
        dpkg-query -W -f '${Status}' "$package" 2>/dev/null | grep -q 'ok installed' || missing+=("$package")
    done
    [ ${#missing[@]} -gt 0 ] || return 0
    [ "$(id -u)" = 0 ] || as_root=(sudo)
    "${as_root[@]}" apt-get update -qq
    "${as_root[@]}" env DEBIAN_FRONTEND=noninteractive apt-get install -y -qq "${missing[@]}"
}

need_rust() {
    command -v cargo >/dev/null || { echo "Please install Rust 1.95 or later, from https://rustup.rs" >&2; return 1; }
    command -v cc >/dev/null || install_packages build-essential
}

# Builds the tests and Python's native module, and sets `built` to the folder of the command and the examples.
# Building a part alone would resolve other features, and compile wgpu and pdhg a second time. So every later
# `cargo test` also says `--workspace`.
build_tests() {
    need_rust
    cargo build --locked --workspace --lib --bins --examples --tests
    built="$(cd "${CARGO_TARGET_DIR:-target}" && pwd)/debug"
    # The times of a debug build under test must not reach the user's tuning file.
    export PDHG_CACHE="$built/cache"
}

# Sets `CHROMIUM` to the browser's path.
need_chromium() {
    command -v "${CHROMIUM:-chromium}" >/dev/null || install_packages chromium
    CHROMIUM="$(command -v "${CHROMIUM:-chromium}")"
    export CHROMIUM
}

# Makes and activates the Python environment target/$1, with the packages that follow.
python_environment() {
    local folder="$PWD/target/$1"
    shift
    if [ ! -x "$folder/bin/pip" ]; then
        python3 -c 'import ensurepip' 2>/dev/null || install_packages python3 python3-venv
        python3 -m venv "$folder"
    fi
    export VIRTUAL_ENV="$folder" PATH="$folder/bin:$PATH"
    pip install --quiet --disable-pip-version-check "$@"
}

# Makes and activates target/venv, with the package's extras and with the package as `build_tests` has built it.
python_package() {
    python_environment venv maturin mypy ruff
    python - <<'END' | xargs -0 pip install --quiet --disable-pip-version-check
import tomllib
project = tomllib.load(open("python/pyproject.toml", "rb"))["project"]
print(*sum(project["optional-dependencies"].values(), project["dependencies"]), sep="\0", end="")
END
    local library="$built/lib_native.so"
    [ -f "$library" ] || library="$built/lib_native.dylib"
    ln -sf "$library" python/pdhg/_native.abi3.so
    echo "$PWD/python" >"$(python -c 'import sysconfig; print(sysconfig.get_path("purelib"))')/pdhg.pth"
}

# Makes the environment target/$1, with the conda-forge packages that follow.
conda_environment() {
    local folder="$PWD/target/$1"
    shift
    [ ! -d "$folder/bin" ] || return 0
    command -v micromamba >/dev/null || { echo "Please install micromamba, which fetches: $*" >&2; return 1; }
    micromamba create -y -q -p "$folder" -c conda-forge "$@"
}

# Runs a command, and ends it after $1 seconds. macOS has no `timeout`.
within() {
    if command -v timeout >/dev/null; then
        timeout --verbose --foreground --kill-after 10 "$@"
    else
        perl -e 'alarm shift; exec @ARGV or die "$ARGV[0]: $!\n"' "$@"
    fi
}

# Puts Rust for wasm32 and Node.js 20 or later on the path, and installs the page's tools.
need_web() {
    need_rust
    local target=wasm32-unknown-unknown
    if [ ! -d "$(rustc --print sysroot)/lib/rustlib/$target" ] && ! within 120 rustup target add $target; then
        conda_environment wasm rust=1.96.0 rust-std-$target
        export PATH="$PWD/target/wasm/bin:$PATH"
    fi
    if ! node -e 'process.exit(+(parseInt(process.versions.node) < 20))' 2>/dev/null; then
        conda_environment node 'nodejs>=20' || { echo "Or install Node.js 20 or later yourself." >&2; return 1; }
        export PATH="$PWD/target/node/bin:$PATH"
    fi
    [ web/node_modules/.package-lock.json -nt web/package-lock.json ] || (cd web && npm ci --silent)
}

# Runs Cargo on web/, which is a workspace of its own.
cargo_web() {
    (export CARGO_TARGET_DIR="$PWD/target/web" && cd web && cargo "$@")
}

# Makes a JavaScript module named $3 in web/$2, from the wasm file $1 that `cargo_web` has built.
bindgen() {
    cargo_web run --locked --quiet --package pdhg-bindgen --example bindgen -- \
        "$PWD/target/web/wasm32-unknown-unknown/release/$1" "$2" "$3"
}
