#!/usr/bin/env bash
# Makes sure that the system has what a task needs. On Debian and its relatives it installs missing
# packages if it may, and otherwise prints the command that does.
# Usage: setup.sh build|test|arm|lint|bench
set -euo pipefail

task=$1
pg_config=${PG_CONFIG:-pg_config}
missing=()

has() { command -v "$1" >/dev/null; }

as_root() {
    if [[ $EUID -eq 0 ]]; then "$@"; else sudo -n "$@"; fi
}

may_install() {
    has apt-get && as_root true 2>/dev/null
}

# The version that PG_CONFIG names, else the newest one installed, else the distribution's.
major_version() {
    if has "$pg_config" && [[ -x $("$pg_config" --bindir)/postgres || $pg_config != pg_config ]]; then
        "$pg_config" --version | sed -E 's/^[^0-9]*([0-9]+).*/\1/'
    elif compgen -G '/usr/lib/postgresql/*/bin/postgres' >/dev/null; then
        printf '%s\n' /usr/lib/postgresql/*/bin/postgres | cut -d/ -f5 | sort -n | tail -1
    elif has apt-cache; then
        if may_install; then as_root apt-get update -qq >&2; fi
        { apt-cache depends postgresql 2>/dev/null || true; } | sed -nE 's/.*Depends: postgresql-([0-9]+)$/\1/p'
    fi
}

has_libclang() {
    [[ -n ${LIBCLANG_PATH:-} ]] || compgen -G '/usr/lib*/llvm*/lib*/libclang*.so*' >/dev/null ||
        compgen -G '/usr/lib*/libclang*.so*' >/dev/null
}

if ! cargo --version >/dev/null 2>&1; then
    echo "Rust 1.95 or later is needed. Install it, and open a new shell:" >&2
    echo "  curl --proto '=https' -sSf https://sh.rustup.rs | sh" >&2
    exit 1
fi

major=$(major_version)
major=${major:-15}
has cc || missing+=(build-essential)
has clang || missing+=(clang)
has pkg-config || missing+=(pkg-config)
has_libclang || missing+=(libclang-dev)
if ! has "$pg_config" && [[ $pg_config != pg_config ]]; then
    echo "PG_CONFIG names $pg_config, which does not exist." >&2
    exit 1
fi
has "$pg_config" && [[ -x $("$pg_config" --bindir)/postgres ]] || missing+=("postgresql-$major")
has "$pg_config" && [[ -f $("$pg_config" --includedir-server)/postgres.h ]] || missing+=("postgresql-server-dev-$major")

case $task in
test)
    # Without these extensions their tests skip, so they are only worth installing, and not worth stopping for.
    if [[ $pg_config == pg_config || $pg_config == /usr/lib/postgresql/* ]] && may_install; then
        for pair in pg_cron:cron postgis:postgis-3 postgis:postgis-3-scripts pgrouting:pgrouting pgrouting:pgrouting-scripts; do
            [[ -f /usr/share/postgresql/$major/extension/${pair%:*}.control ]] || missing+=("postgresql-$major-${pair#*:}")
        done
    fi
    ;;
arm)
    has aarch64-linux-gnu-gcc || missing+=(gcc-aarch64-linux-gnu libc6-dev-arm64-cross)
    has qemu-aarch64 || missing+=(qemu-user)
    ;;
lint | bench)
    [[ $task == bench ]] || has shellcheck || missing+=(shellcheck)
    python3 -c 'import ensurepip' 2>/dev/null || missing+=(python3-venv)
    ;;
esac

[[ ${#missing[@]} -gt 0 ]] || exit 0
if may_install; then
    echo "Installing ${missing[*]}" >&2
    as_root apt-get update -qq >&2
    as_root env DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends "${missing[@]}" >&2 </dev/null
else
    echo "Some system packages are missing. Install them (or your system's equivalents) with:" >&2
    echo "  sudo apt-get update && sudo apt-get install -y ${missing[*]}" >&2
    exit 1
fi
