#!/usr/bin/env bash
# Tests the dbt materialization on a copy of examples/dbt.
# Usage: with-server.sh test-dbt.sh
set -euo pipefail

root=$(cd "$(dirname "$0")/.." && pwd)
project=$(mktemp -d)
trap 'rm -rf "$project"' EXIT
cp -R "$root"/examples/dbt/{*.yml,macros,models} "$project"
export DBT_PROJECT_DIR=$project DBT_PROFILES_DIR=$project DBT_SEND_ANONYMOUS_USAGE_STATS=false
passed=0 failed=0 edges="SELECT sender, recipient FROM {{ ref('mails') }}"

sql() { PGOPTIONS='-c search_path=analytics,public' psql -XAtq -v ON_ERROR_STOP=1 -c "$1"; }
dbt() { "$root/scripts/python.sh" dbt -c 'from dbt.cli.main import cli; cli()' run "$@" >"$project/log" 2>&1; }
run() { dbt "$@" || { cat "$project/log" && exit 1; }; }
count() { if "${@:2}"; then ((++passed)); else ((++failed)) && echo "FAILED: $1" && cat "$project/log"; fi; }
holds() { count "$1" test "$(sql "SELECT $2")" = t; }
says() { count "the log says: $1" grep -q -- "$1" "$project/log"; }
fails() { count "dbt fails" test "$(dbt "$@" || echo $?)" = 1; }
model() { printf '{{ config(%s) }}\n%s\n' "$2" "${3:-$edges}" >"$project/models/$1.sql"; }
scores() { model "$1" "materialized='closeness', ${2:-}" "${3:-}"; }
has() { echo "EXISTS (SELECT FROM pg_attribute WHERE attrelid = '$1'::regclass AND attname = '$2')"; }
contract() { echo "models: [{name: agreed, config: {contract: {enforced: true}}, columns: [{name: node, data_type: $1},
    {name: rank, data_type: bigint}, {name: closeness, data_type: float8}, {name: rel_error, data_type: float8}]}]" >"$project/models/agreed.yml"; }
indexes="ARRAY(SELECT indexrelid FROM pg_index WHERE indrelid = 'tuned'::regclass ORDER BY 1)"
persistence="(SELECT relpersistence FROM pg_class WHERE oid = 'tuned'::regclass)"
between="closeness={'measure': 'betweenness'}" && graph="closeness={'measure': 'graph'}"
depends="-- depends_on: {{ ref('people') }}"$'\n'$edges

model was_table "materialized='table'" && model was_view "materialized='view'" && scores was_graph "$graph" && scores was_scores
model over "materialized='view'" "SELECT node, closeness FROM {{ ref('changed') }}" && scores changed
model people "materialized='table'" "SELECT unnest(ARRAY['ann', 'bob', 'cy', 'dee', 'eve']) AS id"
scores listed "closeness={'nodes': \"ref('people')\"}" "$depends" && scores agreed "closeness={'measure': 'harmonic'}" && contract text
scores tuned "unlogged=true, indexes=[{'columns': ['rank'], 'unique': true}, {'columns': ['node'], 'type': 'hash'}],
    sql_header=\"SET my.name = 'ann';\"" "$edges WHERE sender = current_setting('my.name')"
run --empty && holds "--empty creates an empty table" "count(*) = 0 FROM changed"
run && holds "nodes come from a model" "count(*) = 5 FROM listed"
holds "sql_header runs first" "count(*) = 2 FROM tuned"
holds "indexes and unlogged apply" "cardinality($indexes) = 4 AND $persistence = 'u'"
sql "CREATE VIEW mine AS TABLE tuned; GRANT SELECT ON tuned TO pg_monitor; CREATE INDEX ON tuned (closeness)"
if [[ $(sql "SELECT count(*) FROM pg_available_extensions WHERE name = 'pg_cron'") = 1 ]]; then
    sql "CREATE EXTENSION pg_cron SCHEMA pg_catalog; SELECT closeness_schedule('tuned', '0 3 31 2 *')" >/dev/null
fi
state="(SELECT ('tuned'::regclass::oid, $indexes, has_table_privilege('pg_monitor', 'tuned', 'SELECT'), (SELECT count(*) FROM mine),
    (SELECT (definition, job_id) FROM closeness_tables WHERE result = 'tuned'::regclass),
    'changed'::regclass::oid, 'over'::regclass::oid)::text)"
before=$(sql "SELECT quote_literal($state)")
for flag in "" --full-refresh --empty; do
    run -s tuned listed $flag && holds "a run $flag keeps the table and all that it has" "$state = $before"
done
holds "--empty leaves no spare table" "count(*) = 0 FROM pg_class WHERE relname LIKE '%dbt_tmp'"

scores was_table && scores was_view && scores was_graph && scores was_scores "$graph" && scores changed "$between"
model over "materialized='view'" "SELECT node, betweenness FROM {{ ref('changed') }}"
scores listed "closeness={'nodes': ref('people') | string}" && scores unordered "closeness={'nodes': \"ref('people')\"}"
contract bigint && fails --exclude mails
for name in was_table was_view was_graph was_scores changed; do says "$name.* Run dbt with --full-refresh"; done
says "'nodes': \"ref('people')\"" && says "unable to infer all dependencies" && says "data type mismatch"
holds "a refusal leaves the old tables" "$state = $before AND $(has was_table sender) AND $(has was_view sender)"

# These fail after the old table or index has been dropped, so only a rollback brings it back.
scores changed "$between, post_hook='SELECT 1 / 0'" && scores tuned "post_hook='SELECT 1 / 0'"
contract "text, constraints: [{type: not_null}]" && fails --full-refresh -s changed tuned agreed
says "division by zero" && says "cannot enforce constraints"
holds "a failure leaves the old tables" "$state = $before AND $(has changed closeness)"

scores changed "$between, indexes=[{'columns': ['betweenness']}], grants={'select': ['pg_monitor']}"
scores tuned "indexes=[{'columns': ['rank'], 'unique': true}]"
run --full-refresh --exclude mails listed unordered agreed
holds "a table, a view and a graph become scores" "closeness_refresh('was_table') + closeness_refresh('was_view')
    + closeness_refresh('was_graph') = 12 AND $(has was_graph rank)"
holds "scores become a graph" "$(has was_scores graph_data) AND count(*) = 4 FROM closeness('was_scores')"
holds "the measure changes under a view" "count(betweenness) = 4 AND has_table_privilege('pg_monitor', 'changed', 'SELECT') FROM \"over\""
holds "removed settings are undone in place" "cardinality($indexes) = 4 AND $persistence = 'p' AND count(*) = 4 FROM mine"

echo "$passed passed, $failed failed"
((failed == 0))
