# `make && make install` builds for, and installs into, the PostgreSQL that PG_CONFIG names.

PG_CONFIG ?= pg_config
CARGO ?= cargo
export PG_CONFIG

TARGET := $(or $(CARGO_TARGET_DIR),target)
VERSION := $(shell sed -n "s/^default_version = '\(.*\)'/\1/p" pg_closeness.control)
MAJOR := $(shell $(PG_CONFIG) --version 2>/dev/null | sed -E 's/^[^0-9]*([0-9]+).*/\1/')
# Two builds of one major version can differ in their headers, so each installation gets a library of its own.
SERVER := pg$(MAJOR)-$(shell $(PG_CONFIG) --version --includedir-server 2>/dev/null | cksum | cut -d' ' -f1)
LIBRARY := $(TARGET)/$(SERVER)/pg_closeness.so
SOURCES := Cargo.toml Cargo.lock engine/Cargo.toml $(shell find src engine/src sql -type f)
SCRIPTS := $(wildcard sql/pg_closeness--*.sql)
LIBDIR = $(DESTDIR)$(shell $(PG_CONFIG) --pkglibdir)
EXTDIR = $(DESTDIR)$(shell $(PG_CONFIG) --sharedir)/extension
FOR_SERVER = PGRX_PG_CONFIG_PATH="$$(command -v $(PG_CONFIG))"
FEATURES = --no-default-features --features pg$(MAJOR)

.PHONY: all install uninstall demo psql test test-engine test-server test-dbt test-arm lint bench bench-quick deb dist clean

all: $(LIBRARY)

$(LIBRARY): $(SOURCES)
	@scripts/setup.sh build
	@test -n "$(MAJOR)" || { echo "PostgreSQL is installed now; run make again."; exit 1; }
	$(FOR_SERVER) $(CARGO) build --locked --release -p pg_closeness $(FEATURES)
	install -D $(TARGET)/release/libpg_closeness.so $@

install: $(LIBRARY)
	install -d "$(LIBDIR)" "$(EXTDIR)"
	install -m 755 $(LIBRARY) "$(LIBDIR)"
	install -m 644 pg_closeness.control $(SCRIPTS) "$(EXTDIR)"

uninstall:
	rm -f "$(LIBDIR)/pg_closeness.so" "$(EXTDIR)/pg_closeness.control" "$(EXTDIR)"/pg_closeness--*.sql

demo:
	@scripts/setup.sh build
	@scripts/with-server.sh psql -X -q -v ON_ERROR_STOP=1 -P pager=off -f examples/karate.sql -f examples/demo.sql

psql:
	@scripts/setup.sh build
	@scripts/with-server.sh psql -q -f examples/karate.sql -c '\echo The table karate is ready.' -f -

test: test-engine test-server

test-engine:
	@scripts/setup.sh build
	$(CARGO) test --locked -p closeness-engine

test-server:
	@scripts/setup.sh test
	scripts/with-server.sh $(CARGO) test --locked -p closeness-tests -- $(TESTS)

test-dbt:
	@scripts/setup.sh bench
	scripts/with-server.sh scripts/test-dbt.sh

test-arm:
	@scripts/setup.sh arm
	scripts/test-arm.sh $(TESTS)

# test-pg16, for one, runs the server's tests on that version, which micromamba fetches unless it is here already.
# Such a server looks for extensions where it was put, even when it runs from a copy.
test-pg%: $(TARGET)/servers/%/bin/pg_config
	@$(MAKE) --no-print-directory install test-server PG_CONFIG="$(abspath $<)"

.PRECIOUS: $(TARGET)/servers/%/bin/pg_config
$(TARGET)/servers/%/bin/pg_config:
	micromamba create -q -y -p "$(abspath $(TARGET)/servers/$*)" -c conda-forge postgresql=$*
	@# Some builds expect a header that glibc has since merged into locale.h.
	echo '#include <locale.h>' >"$(TARGET)/servers/$*/include/server/xlocale.h"

lint:
	@scripts/setup.sh lint
	$(CARGO) fmt --all --check
	$(FOR_SERVER) $(CARGO) clippy --locked --workspace --all-targets $(FEATURES) -- -D warnings
	shellcheck .ci/run scripts/*.sh
	scripts/python.sh lint -m ruff check bench
	scripts/python.sh lint -m ruff format --check bench
	scripts/python.sh lint -m mypy

# GRAPHS names a folder of real graphs, and BENCH passes further arguments; see docs/benchmarks.md.
bench:
	@scripts/setup.sh bench
	scripts/with-server.sh scripts/python.sh bench -m bench $(if $(GRAPHS),--graphs "$(GRAPHS)") $(BENCH)

bench-quick:
	@$(MAKE) --no-print-directory bench BENCH="--quick $(BENCH)"

deb:
	@scripts/setup.sh build
	@scripts/deb.sh $(VERSION)

# The source of the last commit. PGXN takes the zip file.
dist:
	@mkdir -p dist
	git archive --prefix=pg_closeness-$(VERSION)/ -o dist/pg_closeness-$(VERSION).tar.gz HEAD
	git archive --prefix=pg_closeness-$(VERSION)/ -o dist/pg_closeness-$(VERSION).zip HEAD

clean:
	rm -rf $(TARGET) dist bench/results bench/webgraph/target
