# What try-wine and try-arm share. Each defines `emulated`, which runs its Python.

checkout=$PWD

# FOLDER ARCHITECTURE PACKAGE...: unpacks packages and their dependencies, and installs nothing on this system.
unpack_debian() {
    local target=$1 state=$1.apt architecture=$2
    shift 2
    mkdir -p "$target" "$state"/{lists,archives}/partial
    local apt=(apt-get -qq -o Dir::Cache="$state" -o Dir::State::Lists="$state/lists" -o Debug::NoLocking=1
        -o APT::Sandbox::User="$(id -un)")
    if [[ $architecture != "$(dpkg --print-architecture)" ]]; then
        touch "$state/status"
        apt+=(-o Dir::State::status="$state/status" -o APT::Architecture="$architecture"
            -o APT::Architectures::="$architecture")
    fi
    "${apt[@]}" update
    "${apt[@]}" install --yes --reinstall --download-only --no-install-recommends "$@"
    for package in "$state"/archives/*.deb; do dpkg --extract "$package" "$target"; done
}

# FOLDER PIP-ARGUMENT...: another platform's wheels of the versions in .venv, less the tools that no quick test uses.
install_wheels() {
    .venv/bin/python -m pip freeze --exclude-editable |
        grep -viE '^(libroadrunner|playwright|ruff|mypy|debugpy|grimp|import.linter|pyzmq|librt)==' |
        .venv/bin/python -m pip install --quiet --upgrade --no-deps --no-compile --only-binary :all: \
            --python-version 3.11 --requirement /dev/stdin --target "$@"
}

# FOLDER DRIVE: the main job from an empty cache, its results beside this machine's, and the quick tests.
check_platform() {
    local work=$1/work drive=$2
    rm -rf "$work"
    mkdir "$work"
    cd "$work"
    local job=(run seirs-saturated --set beta=0.05:0.5:40 --set p=0:2:40 --set migration=0)
    SWEEP_CACHE_DIR=$work/native-cache "$checkout/.venv/bin/sweep" "${job[@]}" -o native.zarr
    export PYTHONPATH=$drive$checkout SWEEP_CACHE_DIR=$drive$work/cache
    emulated -m sweep "${job[@]}" -o emulated.zarr
    emulated -m sweep info emulated.zarr --verify
    emulated -m sweep plot emulated.zarr --x beta --y p -o map.png
    emulated -m sweep threshold emulated.zarr --control p -o vaccination.csv
    emulated -m sweep export emulated.zarr -o results.nc
    test -s map.png
    test -s vaccination.csv
    env -u PYTHONPATH "$checkout/.venv/bin/python" - <<'PYTHON'
import xarray as xr

import sweep

native, emulated = sweep.open("native.zarr"), sweep.open("emulated.zarr")
xr.testing.assert_equal(native.regime, emulated.regime)
xr.testing.assert_equal(native.regime, xr.open_dataset("results.nc").regime)
xr.testing.assert_allclose(native.equilibrium, emulated.equilibrium, rtol=1e-9, atol=0)
print(f"All {native.regime.size:,} regimes match this machine's, and the equilibria to 1e-9.")
PYTHON
    cd "$checkout"
    emulated -m pytest -q -p no:cacheprovider -m portable $(grep -rl --include="*.py" mark.portable tests)
}
