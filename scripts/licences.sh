#!/usr/bin/env bash
# Prints our licence, and those of all crates that the library links. Cargo must have fetched them.
set -euo pipefail

cd "$(dirname "$0")/.."
cat LICENSE
printf '\n\n==== The Rust standard library: MIT OR Apache-2.0, by the Rust Project Developers ====\n'

crates=$(cargo tree --locked -p pg_closeness -e normal,no-proc-macro --prefix none --no-dedupe --format '{p}|{l}|{r}')
grep -vE '^(pg_closeness|closeness-engine) ' <<<"$crates" | sort -u | while IFS='|' read -r crate licence repository; do
    printf '\n\n==== %s: %s, from %s ====\n' "$crate" "$licence" "$repository"
    folders=("${CARGO_HOME:-$HOME/.cargo}"/registry/src/*/"${crate/ v/-}")
    folder=${folders[0]}
    mapfile -t files < <(find "$folder" -maxdepth 2 -type f -regextype egrep \
        -iregex '.*/(licen[cs]e|copying|copyright|notice)[^/]*(/[^/]*)?' | sort)
    if [[ ${#files[@]} -gt 0 ]]; then
        awk 'FNR == 1 { print "" } 1' "${files[@]}"
    else
        printf '\nThis crate ships no text of its licence, which is the same as that of others here.\n'
        awk '/^authors/ { listed = 1 } listed; /\]/ { listed = 0 }' "$folder/Cargo.toml"
        grep -i 'copyright' "$folder/src/lib.rs" || true
    fi
done
