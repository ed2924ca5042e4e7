#!/usr/bin/env bash
# Prints our licence, and those of all crates that the library links. Cargo must have fetched them.
set -euo pipefail
shopt -s nullglob nocaseglob

cd "$(dirname "$0")/.."
cat LICENSE
printf '\n\n==== The Rust standard library: MIT OR Apache-2.0, by the Rust Project Developers ====\n'

crates=$(cargo tree --locked -p pg_closeness -e normal,no-proc-macro --prefix none --no-dedupe --format '{p}|{l}|{r}')
grep -vE '^(pg_closeness|closeness-engine) ' <<<"$crates" | sort -u | while IFS='|' read -r crate licence repository; do
    printf '\n\n==== %s: %s, from %s ====\n' "$crate" "$licence" "$repository"
    for file in "${CARGO_HOME:-$HOME/.cargo}"/registry/src/*/"${crate/ v/-}"/{licen[cs]e,copying,copyright,notice}*; do
        if [[ -f $file ]]; then echo && cat "$file"; fi
    done
done
