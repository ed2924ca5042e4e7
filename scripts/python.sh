#!/usr/bin/env bash
# Runs Python in a virtual environment that holds bench/requirements-NAME.txt.
# Usage: python.sh lint|bench|dbt [ARGUMENT...]
set -euo pipefail

root=$(cd "$(dirname "$0")/.." && pwd)
requirements=$root/bench/requirements-$1.txt
environment=$root/bench/.venv/$1
shift

if ! cmp -s "$requirements" "$environment/installed.txt"; then
    python3 -m venv "$environment"
    "$environment/bin/pip" install -q --disable-pip-version-check -r "$requirements" >&2
    cp "$requirements" "$environment/installed.txt"
fi
cd "$root"
exec "$environment/bin/python" "$@"
