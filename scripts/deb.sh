#!/usr/bin/env bash
# Builds dist/postgresql-MAJOR-closeness_VERSION_ARCH.deb for the PostgreSQL that PG_CONFIG names.
# Usage: deb.sh VERSION
set -euo pipefail
umask 022

version=$1
cd "$(dirname "$0")/.."
major=$("${PG_CONFIG:-pg_config}" --version | sed -E 's/^[^0-9]*([0-9]+).*/\1/')
package=postgresql-$major-closeness
architecture=$(dpkg --print-architecture)
tree=$(mktemp -d)
trap 'rm -rf "$tree"' EXIT
chmod 755 "$tree"

make --no-print-directory install DESTDIR="$tree"
find "$tree" -name '*.so' -exec strip --strip-unneeded {} +
mkdir -p "$tree/usr/share/doc/$package"
scripts/licences.sh >"$tree/usr/share/doc/$package/copyright"
cp -R README.md CHANGELOG.md docs "$tree/usr/share/doc/$package"
mkdir -p "$tree/DEBIAN" dist
cat >"$tree/DEBIAN/control" <<EOF
Package: $package
Version: $version
Architecture: $architecture
Maintainer: ${DEBFULLNAME:-pg_closeness developers}${DEBEMAIL:+ <$DEBEMAIL>}
Section: database
Priority: optional
Installed-Size: $(du -sk "$tree" | cut -f1)
Depends: postgresql-$major, libc6 (>= $(getconf GNU_LIBC_VERSION | cut -d' ' -f2)), libgcc-s1
Suggests: postgresql-$major-cron
Description: centrality, distances and routes in graphs, for PostgreSQL
 Tells how central each node of an edge table is, exactly or as an estimate
 with an error bar, how far places are from each other, and by which way.
EOF
dpkg-deb --root-owner-group --build "$tree" "dist/${package}_${version}_$architecture.deb"
