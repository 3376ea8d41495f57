#!/usr/bin/env bash
# Builds postgresql-NN-subtraj for this Debian release, and prints the package's path.
# shellcheck source=scripts/common.sh
source "$(dirname "$0")/common.sh"

stage=$("$ROOT/scripts/stage.sh" release)
major=$(pg_major)
name=postgresql-$major-subtraj
# A package must name an address. Whoever hands one out sets their own.
maintainer="${DEBFULLNAME:-The subtraj authors} <${DEBEMAIL:-subtraj@unpublished.invalid}>"
work=$TARGET/deb
tree=$work/debian/$name
rm -rf "$work"
mkdir -p "$tree/DEBIAN" "$tree/usr/share/doc/$name"
cp -r "$stage/." "$tree"
cp -r "$ROOT/README.md" "$ROOT/docs" "$tree/usr/share/doc/$name"
"$ROOT/scripts/copyright.sh" >"$tree/usr/share/doc/$name/copyright"
gzip -9n >"$tree/usr/share/doc/$name/changelog.Debian.gz" <<EOF
$name ($(version)-1) unstable; urgency=medium

  * Release $(version). Run ALTER EXTENSION subtraj UPDATE in each database.

 -- $maintainer  $(date -R -d "@${SOURCE_DATE_EPOCH:-$(date +%s)}")
EOF
library=$tree$(pg --pkglibdir)/subtraj.so
strip --strip-unneeded "$library"
chmod -R u=rwX,go=rX "$tree"
chmod 644 "$library"

# dpkg-shlibdeps insists on a source package around it.
touch "$work/debian/control"
libraries=$(cd "$work" && dpkg-shlibdeps -O "$library" | cut -d = -f 2-)
cat >"$tree/DEBIAN/control" <<EOF
Package: $name
Version: $(version)-1
Architecture: $(dpkg --print-architecture)
Maintainer: $maintainer
Installed-Size: $(du -sk "$tree/usr" | cut -f 1)
Depends: postgresql-$major, postgresql-$major-postgis-3, postgresql-$major-postgis-3-scripts, $libraries
Suggests: postgresql-$major-cron
Section: database
Priority: optional
Description: finds the routes in GPS tracks, in PostgreSQL $major
 Clusters the pieces of PostGIS lines under the continuous Frechet distance,
 and keeps the routes of a fleet's table up to date for dashboards.
EOF
(cd "$tree" && find usr -type f -print0 | sort -z | xargs -0 md5sum >DEBIAN/md5sums)
dpkg-deb --root-owner-group --build "$tree" "$work" >&2
ls "$work"/*.deb
