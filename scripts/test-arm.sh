#!/usr/bin/env bash
# Builds the engine's tests for 64-bit ARM, checks that the kernels got NEON code, and runs the tests under QEMU.
# Usage: test-arm.sh [TEST_NAME...]
set -euo pipefail

cd "$(dirname "$0")/.."
triple=aarch64-unknown-linux-gnu
target=$(realpath -m "${CARGO_TARGET_DIR:-target}")

# The standard library for ARM comes from rustup where that can fetch it, and otherwise from conda-forge,
# together with the compiler that built it. That may be a little older than ours.
if [[ ! -d $(rustc --print sysroot)/lib/rustlib/$triple ]] && ! rustup target add $triple 2>/dev/null; then
    [[ -d $target/arm-rust ]] || micromamba create -q -y -p "$target/arm-rust" -c conda-forge rust rust-std-$triple
    export RUSTC=$target/arm-rust/bin/rustc CARGO_TARGET_DIR=$target/arm
fi

export CARGO_TARGET_AARCH64_UNKNOWN_LINUX_GNU_LINKER=aarch64-linux-gnu-gcc
export CARGO_TARGET_AARCH64_UNKNOWN_LINUX_GNU_RUNNER="qemu-aarch64 -L /usr/aarch64-linux-gnu"
tests=(cargo test --locked --ignore-rust-version --target "$triple" -p closeness-engine --test engine)
binary=$("${tests[@]}" --no-run --message-format json-render-diagnostics | sed -nE 's/.*"executable":"([^"]+)".*/\1/p')

# Every kernel runs inside `with_baseline`. Rows of each kind take minima, masks are joined and counted, terms are
# divided and added up, and memory is prefetched.
code=$(aarch64-linux-gnu-objdump -dC --no-show-raw-insn "$binary" | awk '/>:$/ { inside = /with_baseline/ } inside')
for instruction in 'umin\s.*\.8h' 'fcmgt\s.*\.4s' 'fcmgt\s.*\.2d' 'orr\s.*\.16b' 'cnt\s' \
    'fdiv\s.*\.2d' 'fadd\s.*\.2d' 'prfm\s'; do
    count=$(grep -cE "$instruction" <<<"$code") || { echo "The kernels lack $instruction." >&2 && exit 1; }
    echo "$instruction: $count"
done

"${tests[@]}" -- "$@"
