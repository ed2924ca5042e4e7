#!/usr/bin/env bash
# Manages the clusters of with-server.sh. Each has its data and its socket in $CLOSENESS_HOME/NAME.
# Usage: cluster.sh create NAME | follow NAME PRIMARY | upgrade NAME OLD | start NAME [ADDRESS_SPACE_KB] | stop NAME [MODE]
set -euo pipefail

action=$1
data=$CLOSENESS_HOME/$2
cd /

# PostgreSQL refuses to run as root.
as_server() {
    if [[ $EUID -ne 0 ]]; then
        "$@"
    else
        local user=nobody
        if id postgres >/dev/null 2>&1; then user=postgres; fi
        chown "$user" "$CLOSENESS_HOME"
        runuser -u "$user" -- "$@"
    fi
}

listen_privately() {
    echo "unix_socket_directories = '$data'" >>"$data/postgresql.conf"
}

case $action in
create)
    as_server "$CLOSENESS_BIN/initdb" -D "$data" -U postgres -A trust -E UTF8 --locale=C --no-sync >/dev/null
    cat >>"$data/postgresql.conf" <<EOF
listen_addresses = ''
port = 5432
fsync = off
max_wal_size = 8GB
max_worker_processes = 24
EOF
    if [[ -f $("$CLOSENESS_BIN/pg_config" --pkglibdir)/pg_cron.so ]]; then
        echo "shared_preload_libraries = 'pg_cron'" >>"$data/postgresql.conf"
        echo "cron.use_background_workers = on" >>"$data/postgresql.conf"
    fi
    listen_privately
    ;;
follow)
    as_server "$CLOSENESS_BIN/pg_basebackup" -h "$CLOSENESS_HOME/$3" -U postgres -D "$data" -R -c fast --no-sync \
        2> >(grep -v "skipping special file" >&2)
    rm -f "$data"/.s.PGSQL.*
    listen_privately
    ;;
upgrade)
    cd "$CLOSENESS_HOME"
    as_server "$CLOSENESS_BIN/pg_upgrade" -b "$CLOSENESS_BIN" -d "$CLOSENESS_HOME/$3" -D "$data" -U postgres >"$data.log" ||
        { cat "$data.log" >&2 && exit 1; }
    ;;
start)
    if [[ -n ${3:-} ]]; then ulimit -v "$3"; fi
    as_server "$CLOSENESS_BIN/pg_ctl" -D "$data" -l "$data/server.log" -w -s start </dev/null >/dev/null ||
        { cat "$data/server.log" >&2 && exit 1; }
    ;;
stop)
    as_server "$CLOSENESS_BIN/pg_ctl" -D "$data" -m "${3:-fast}" -w -s stop
    ;;
*)
    echo "unknown action: $action" >&2
    exit 2
    ;;
esac
