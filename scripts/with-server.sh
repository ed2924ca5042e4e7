#!/usr/bin/env bash
# Runs a command beside a throwaway PostgreSQL that has the extension, and then removes it all.
#
# The server runs from a private copy of the installation, so the system's one is never written
# to. It listens only on a Unix socket in a folder that other users cannot enter.
# Usage: with-server.sh COMMAND [ARGUMENT...]
set -euo pipefail

root=$(cd "$(dirname "$0")/.." && pwd)
pg_config=${PG_CONFIG:-pg_config}
bindir=$("$pg_config" --bindir)
make -C "$root" --no-print-directory -s all >&2

# Not TMPDIR: a socket's path must be short, and the server's user must be able to reach it.
CLOSENESS_HOME=$(mktemp -d /tmp/pg_closeness.XXXXXX)
copy=$CLOSENESS_HOME/install
export CLOSENESS_HOME CLOSENESS_BIN=$copy$bindir

clean_up() {
    for pid_file in "$CLOSENESS_HOME"/*/postmaster.pid; do
        [[ -f $pid_file ]] || continue
        "$root/scripts/cluster.sh" stop "$(basename "$(dirname "$pid_file")")" immediate || true
    done
    rm -rf "$CLOSENESS_HOME"
}
trap clean_up EXIT
# Ctrl-C is for the command, which may only cancel a query.
trap : INT
trap 'exit 143' TERM HUP

# PostgreSQL finds its files relative to its binary, so a copy with the same layout is complete.
for folder in "$bindir" "$("$pg_config" --sharedir)" "$("$pg_config" --pkglibdir)"; do
    mkdir -p "$copy$folder"
    find "$folder" -mindepth 1 -maxdepth 1 ! -name bitcode ! -name man -exec cp -RL -t "$copy$folder" {} +
done
# A self-contained build brings its own libraries, which it also finds by relative paths.
{ ldd "$bindir"/* "$("$pg_config" --pkglibdir)"/*.so 2>/dev/null || true; } |
    awk '$3 ~ /\/\.\.\// { print $3 }' | sort -u | while read -r library; do
    install -D "$library" "$copy$(realpath -s "$library")"
done
make -C "$root" --no-print-directory -s install DESTDIR="$copy" >&2
chmod -R a+rX "$copy"

unset PGPORT PGHOSTADDR PGOPTIONS PGSERVICE PGDATA PGSSLMODE
export PGHOST=$CLOSENESS_HOME/main PGUSER=postgres PGDATABASE=postgres PATH=$CLOSENESS_BIN:$PATH
"$root/scripts/cluster.sh" create main
"$root/scripts/cluster.sh" start main
psql -X -q -c 'CREATE EXTENSION pg_closeness'
"$@"
