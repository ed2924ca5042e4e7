-- pg_closeness 0.1.0 to 0.2.0. A fresh CREATE EXTENSION runs it after the script of 0.1.0, whose rules hold here too.

\echo Use "ALTER EXTENSION pg_closeness UPDATE" to load this file. \quit

CREATE FUNCTION closeness_local(
    edges regclass DEFAULT NULL, radius float8 DEFAULT NULL, radii float8[] DEFAULT NULL,
    for_nodes anycompatiblearray DEFAULT NULL::bigint[],
    query text DEFAULT NULL, source text DEFAULT NULL, target text DEFAULT NULL,
    cost text DEFAULT NULL, reverse_cost text DEFAULT NULL, direction text DEFAULT 'undirected',
    nodes regclass DEFAULT NULL, node_id text DEFAULT NULL, node_weight text DEFAULT NULL,
    seed bigint DEFAULT 0, options jsonb DEFAULT '{}'
) RETURNS TABLE (
    node bigint, node_text text, radius float8, closeness float8, avg_distance float8, reach float8, harmonic float8
)
LANGUAGE c STABLE COST 10000 ROWS 10000 AS 'MODULE_PATHNAME';
COMMENT ON FUNCTION closeness_local IS
    'For every node and radius, the exact closeness among the nodes within that radius.';
