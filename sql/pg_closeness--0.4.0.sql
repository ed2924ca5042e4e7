-- pg_closeness 0.4.0: all that CREATE EXTENSION installs. The update scripts beside it must lead to the same catalog.
--
-- The library finds arguments by their names here, and writes result columns in their order here.
-- Operators get exactly the types of PostgreSQL's own, so that no other role's can match better.
-- A function is named with its arguments, because a user may have another of the same name.
-- pg_upgrade restores these objects from DDL, so the script writes to no catalog by hand.

\echo Use "CREATE EXTENSION pg_closeness" to load this file. \quit

-- A role that is no superuser could not restore a dump with this comment.
COMMENT ON EXTENSION pg_closeness IS NULL;

-- A view needs EXECUTE on its functions, but no right on their schema. So the views go on working where EXECUTE is
-- revoked on all functions in the extension's own schema.
CREATE SCHEMA closeness_internal;
COMMENT ON SCHEMA closeness_internal IS 'Internal: what the views and the event triggers of pg_closeness are made of.';

-- This support function tells the planner how many rows a call returns.
CREATE FUNCTION closeness_internal.rows(request internal) RETURNS internal
LANGUAGE c STRICT AS 'MODULE_PATHNAME', 'closeness_internal_rows';

-- Closeness

CREATE FUNCTION closeness(
    edges regclass DEFAULT NULL, k integer DEFAULT NULL, method text DEFAULT 'auto', tolerance float8 DEFAULT NULL,
    query text DEFAULT NULL, source text DEFAULT NULL, target text DEFAULT NULL,
    cost text DEFAULT NULL, reverse_cost text DEFAULT NULL, direction text DEFAULT NULL,
    nodes regclass DEFAULT NULL, node_id text DEFAULT NULL, node_weight text DEFAULT NULL,
    seed bigint DEFAULT 0, options jsonb DEFAULT '{}'
) RETURNS TABLE (node bigint, node_text text, closeness float8, avg_distance float8, reach float8, rel_error float8)
LANGUAGE c STABLE COST 10000 ROWS 10000 SUPPORT closeness_internal.rows AS 'MODULE_PATHNAME';
COMMENT ON FUNCTION closeness(
    regclass, integer, text, float8, text, text, text, text, text, text, regclass, text, text, bigint, jsonb
) IS 'Closeness of every node: exact where that is cheap, else estimated to within tolerance.';

CREATE FUNCTION closeness_hybrid(
    edges regclass DEFAULT NULL, k integer DEFAULT 100,
    query text DEFAULT NULL, source text DEFAULT NULL, target text DEFAULT NULL,
    cost text DEFAULT NULL, reverse_cost text DEFAULT NULL, direction text DEFAULT NULL,
    nodes regclass DEFAULT NULL, node_id text DEFAULT NULL, node_weight text DEFAULT NULL,
    seed bigint DEFAULT 0, options jsonb DEFAULT '{}'
) RETURNS TABLE (node bigint, node_text text, closeness float8, avg_distance float8, reach float8, rel_error float8)
LANGUAGE c STABLE COST 10000 ROWS 10000 SUPPORT closeness_internal.rows AS 'MODULE_PATHNAME';
COMMENT ON FUNCTION closeness_hybrid(
    regclass, integer, text, text, text, text, text, text, regclass, text, text, bigint, jsonb
) IS 'Closeness of every node, estimated from k searches by sampling and pivoting.';

CREATE FUNCTION closeness_directed(
    edges regclass DEFAULT NULL, k integer DEFAULT 100,
    query text DEFAULT NULL, source text DEFAULT NULL, target text DEFAULT NULL,
    cost text DEFAULT NULL, reverse_cost text DEFAULT NULL, direction text DEFAULT NULL,
    nodes regclass DEFAULT NULL, node_id text DEFAULT NULL, node_weight text DEFAULT NULL,
    seed bigint DEFAULT 0, options jsonb DEFAULT '{}'
) RETURNS TABLE (node bigint, node_text text, closeness float8, avg_distance float8, reach float8, rel_error float8)
LANGUAGE c STABLE COST 10000 ROWS 10000 SUPPORT closeness_internal.rows AS 'MODULE_PATHNAME';
COMMENT ON FUNCTION closeness_directed(
    regclass, integer, text, text, text, text, text, text, regclass, text, text, bigint, jsonb
) IS 'Outbound or inbound closeness of every node, estimated from k of the nodes that it reaches.';

CREATE FUNCTION closeness_exact(
    edges regclass DEFAULT NULL, for_nodes anyarray DEFAULT NULL::bigint[],
    query text DEFAULT NULL, source text DEFAULT NULL, target text DEFAULT NULL,
    cost text DEFAULT NULL, reverse_cost text DEFAULT NULL, direction text DEFAULT NULL,
    nodes regclass DEFAULT NULL, node_id text DEFAULT NULL, node_weight text DEFAULT NULL,
    seed bigint DEFAULT 0, options jsonb DEFAULT '{}'
) RETURNS TABLE (node bigint, node_text text, closeness float8, avg_distance float8, reach float8, rel_error float8)
LANGUAGE c STABLE COST 10000 ROWS 10000 SUPPORT closeness_internal.rows AS 'MODULE_PATHNAME';
COMMENT ON FUNCTION closeness_exact(
    regclass, anyarray, text, text, text, text, text, text, regclass, text, text, bigint, jsonb
) IS 'Exact closeness of every node, or of those in for_nodes.';

CREATE FUNCTION closeness_local(
    edges regclass DEFAULT NULL, radius float8 DEFAULT NULL, radii float8[] DEFAULT NULL,
    for_nodes anycompatiblearray DEFAULT NULL::bigint[],
    query text DEFAULT NULL, source text DEFAULT NULL, target text DEFAULT NULL,
    cost text DEFAULT NULL, reverse_cost text DEFAULT NULL, direction text DEFAULT NULL,
    nodes regclass DEFAULT NULL, node_id text DEFAULT NULL, node_weight text DEFAULT NULL,
    seed bigint DEFAULT 0, options jsonb DEFAULT '{}'
) RETURNS TABLE (
    node bigint, node_text text, radius float8, closeness float8, avg_distance float8, reach float8, harmonic float8
)
LANGUAGE c STABLE COST 10000 ROWS 10000 SUPPORT closeness_internal.rows AS 'MODULE_PATHNAME';
COMMENT ON FUNCTION closeness_local(
    regclass, float8, float8[], anycompatiblearray, text, text, text, text, text, text, regclass, text, text, bigint,
    jsonb
) IS 'For every node and radius, the exact closeness among the nodes within that radius.';

CREATE FUNCTION closeness_decay(
    edges regclass DEFAULT NULL, k integer DEFAULT NULL,
    decay text DEFAULT 'harmonic', scale float8 DEFAULT NULL, method text DEFAULT 'auto',
    query text DEFAULT NULL, source text DEFAULT NULL, target text DEFAULT NULL,
    cost text DEFAULT NULL, reverse_cost text DEFAULT NULL, direction text DEFAULT NULL,
    nodes regclass DEFAULT NULL, node_id text DEFAULT NULL, node_weight text DEFAULT NULL,
    seed bigint DEFAULT 0, options jsonb DEFAULT '{}'
) RETURNS TABLE (node bigint, node_text text, closeness float8, rel_error float8)
LANGUAGE c STABLE COST 10000 ROWS 10000 SUPPORT closeness_internal.rows AS 'MODULE_PATHNAME';
COMMENT ON FUNCTION closeness_decay(
    regclass, integer, text, float8, text, text, text, text, text, text, text, regclass, text, text, bigint, jsonb
) IS 'For every node, the sum over the others of a harmonic, exponential or threshold decay of their distance.';

CREATE FUNCTION closeness_harmonic(
    edges regclass DEFAULT NULL, k integer DEFAULT NULL, method text DEFAULT 'auto',
    query text DEFAULT NULL, source text DEFAULT NULL, target text DEFAULT NULL,
    cost text DEFAULT NULL, reverse_cost text DEFAULT NULL, direction text DEFAULT NULL,
    nodes regclass DEFAULT NULL, node_id text DEFAULT NULL, node_weight text DEFAULT NULL,
    seed bigint DEFAULT 0, options jsonb DEFAULT '{}'
) RETURNS TABLE (node bigint, node_text text, closeness float8, rel_error float8)
LANGUAGE c STABLE COST 10000 ROWS 10000 SUPPORT closeness_internal.rows AS 'MODULE_PATHNAME';
COMMENT ON FUNCTION closeness_harmonic(
    regclass, integer, text, text, text, text, text, text, text, regclass, text, text, bigint, jsonb
) IS 'For every node, the sum over the others of 1 / distance.';

CREATE FUNCTION closeness_top(
    edges regclass DEFAULT NULL, n integer DEFAULT 10, measure text DEFAULT 'closeness',
    query text DEFAULT NULL, source text DEFAULT NULL, target text DEFAULT NULL,
    cost text DEFAULT NULL, reverse_cost text DEFAULT NULL, direction text DEFAULT NULL,
    nodes regclass DEFAULT NULL, node_id text DEFAULT NULL, node_weight text DEFAULT NULL,
    seed bigint DEFAULT 0, options jsonb DEFAULT '{}'
) RETURNS TABLE (rank bigint, node bigint, node_text text, closeness float8)
LANGUAGE c STABLE COST 10000 ROWS 10 SUPPORT closeness_internal.rows AS 'MODULE_PATHNAME';
COMMENT ON FUNCTION closeness_top(
    regclass, integer, text, text, text, text, text, text, text, regclass, text, text, bigint, jsonb
) IS 'The exact n most central nodes, by closeness or harmonic closeness.';

CREATE FUNCTION closeness_summary(
    edges regclass DEFAULT NULL, k integer DEFAULT 100,
    query text DEFAULT NULL, source text DEFAULT NULL, target text DEFAULT NULL,
    cost text DEFAULT NULL, reverse_cost text DEFAULT NULL, direction text DEFAULT NULL,
    nodes regclass DEFAULT NULL, node_id text DEFAULT NULL, node_weight text DEFAULT NULL,
    seed bigint DEFAULT 0, options jsonb DEFAULT '{}'
) RETURNS TABLE (
    nodes bigint, edges bigint, components bigint, largest_component bigint, distance_sum float8,
    avg_distance float8, rel_error float8, centralization float8, median_node bigint, median_node_text text
)
LANGUAGE c STABLE COST 10000 ROWS 1 AS 'MODULE_PATHNAME';
COMMENT ON FUNCTION closeness_summary(
    regclass, integer, text, text, text, text, text, text, regclass, text, text, bigint, jsonb
) IS 'One row about a graph: its size, components, average distance, centralization and most central node.';

CREATE FUNCTION closeness_partitioned(
    edges regclass DEFAULT NULL, partition_by text DEFAULT NULL, measure text DEFAULT 'closeness',
    k integer DEFAULT NULL, method text DEFAULT 'auto', tolerance float8 DEFAULT NULL, scale float8 DEFAULT NULL,
    query text DEFAULT NULL, source text DEFAULT NULL, target text DEFAULT NULL,
    cost text DEFAULT NULL, reverse_cost text DEFAULT NULL, direction text DEFAULT NULL,
    nodes regclass DEFAULT NULL, node_id text DEFAULT NULL, node_weight text DEFAULT NULL,
    seed bigint DEFAULT 0, options jsonb DEFAULT '{}'
) RETURNS TABLE (
    part bigint, part_text text, node bigint, node_text text,
    closeness float8, avg_distance float8, reach float8, rel_error float8
)
LANGUAGE c STABLE COST 10000 ROWS 10000 SUPPORT closeness_internal.rows AS 'MODULE_PATHNAME';
COMMENT ON FUNCTION closeness_partitioned(
    regclass, text, text, integer, text, float8, float8, text, text, text, text, text, text, regclass, text, text,
    bigint, jsonb
) IS 'Closeness of every node, with a graph for each value of a column.';

-- Groups and places

CREATE FUNCTION closeness_group(
    edges regclass DEFAULT NULL, n integer DEFAULT 5, fixed anycompatiblearray DEFAULT NULL::bigint[],
    candidates text DEFAULT NULL,
    query text DEFAULT NULL, source text DEFAULT NULL, target text DEFAULT NULL,
    cost text DEFAULT NULL, reverse_cost text DEFAULT NULL, direction text DEFAULT NULL,
    nodes regclass DEFAULT NULL, node_id text DEFAULT NULL, node_weight text DEFAULT NULL,
    seed bigint DEFAULT 0, options jsonb DEFAULT '{}'
) RETURNS TABLE (
    rank bigint, node bigint, node_text text, is_fixed boolean, served float8, avg_distance float8,
    group_avg_distance float8
)
LANGUAGE c STABLE COST 10000 ROWS 5 SUPPORT closeness_internal.rows AS 'MODULE_PATHNAME';
COMMENT ON FUNCTION closeness_group(
    regclass, integer, anycompatiblearray, text, text, text, text, text, text, text, regclass, text, text, bigint, jsonb
) IS 'The n nodes that together are the nearest to all others, as far as it can find.';

CREATE FUNCTION closeness_nearest(
    edges regclass DEFAULT NULL, members anycompatiblearray DEFAULT NULL::bigint[],
    query text DEFAULT NULL, source text DEFAULT NULL, target text DEFAULT NULL,
    cost text DEFAULT NULL, reverse_cost text DEFAULT NULL, direction text DEFAULT NULL,
    nodes regclass DEFAULT NULL, node_id text DEFAULT NULL, node_weight text DEFAULT NULL,
    seed bigint DEFAULT 0, options jsonb DEFAULT '{}'
) RETURNS TABLE (node bigint, node_text text, nearest bigint, nearest_text text, distance float8)
LANGUAGE c STABLE COST 10000 ROWS 10000 SUPPORT closeness_internal.rows AS 'MODULE_PATHNAME';
COMMENT ON FUNCTION closeness_nearest(
    regclass, anycompatiblearray, text, text, text, text, text, text, regclass, text, text, bigint, jsonb
) IS 'For every node, the nearest of the members and the distance to it.';

CREATE FUNCTION closeness_distances(
    edges regclass DEFAULT NULL, origins text DEFAULT NULL, destinations text DEFAULT NULL,
    radius float8 DEFAULT NULL, n integer DEFAULT NULL, for_nodes anycompatiblearray DEFAULT NULL::bigint[],
    query text DEFAULT NULL, source text DEFAULT NULL, target text DEFAULT NULL,
    cost text DEFAULT NULL, reverse_cost text DEFAULT NULL, direction text DEFAULT NULL,
    nodes regclass DEFAULT NULL, node_id text DEFAULT NULL, node_weight text DEFAULT NULL,
    seed bigint DEFAULT 0, options jsonb DEFAULT '{}'
) RETURNS TABLE (
    origin bigint, origin_text text, destination bigint, destination_text text, category text, distance float8, rank bigint
)
LANGUAGE c STABLE COST 10000 ROWS 10000 SUPPORT closeness_internal.rows AS 'MODULE_PATHNAME';
COMMENT ON FUNCTION closeness_distances(
    regclass, text, text, float8, integer, anycompatiblearray, text, text, text, text, text, text, regclass, text, text,
    bigint, jsonb
) IS 'The exact distance from each origin to each destination, or to its n nearest of each category.';

CREATE FUNCTION closeness_access(
    edges regclass DEFAULT NULL, origins text DEFAULT NULL, destinations text DEFAULT NULL,
    radii float8[] DEFAULT '{Infinity}', decay text DEFAULT NULL, scale float8 DEFAULT NULL,
    for_nodes anycompatiblearray DEFAULT NULL::bigint[],
    query text DEFAULT NULL, source text DEFAULT NULL, target text DEFAULT NULL,
    cost text DEFAULT NULL, reverse_cost text DEFAULT NULL, direction text DEFAULT NULL,
    nodes regclass DEFAULT NULL, node_id text DEFAULT NULL, node_weight text DEFAULT NULL,
    seed bigint DEFAULT 0, options jsonb DEFAULT '{}'
) RETURNS TABLE (
    origin bigint, origin_text text, category text, radius float8,
    reach float8, avg_distance float8, nearest float8, gravity float8
)
LANGUAGE c STABLE COST 10000 ROWS 10000 SUPPORT closeness_internal.rows AS 'MODULE_PATHNAME';
COMMENT ON FUNCTION closeness_access(
    regclass, text, text, float8[], text, float8, anycompatiblearray, text, text, text, text, text, text, regclass,
    text, text, bigint, jsonb
) IS 'For each origin, category and radius: how many destinations are within it, and how near they are.';

-- Routes and flows

CREATE FUNCTION closeness_path(
    edges regclass DEFAULT NULL, origin anycompatible DEFAULT NULL::bigint, destination anycompatible DEFAULT NULL::bigint,
    radius float8 DEFAULT NULL,
    query text DEFAULT NULL, source text DEFAULT NULL, target text DEFAULT NULL,
    cost text DEFAULT NULL, reverse_cost text DEFAULT NULL, direction text DEFAULT NULL,
    nodes regclass DEFAULT NULL, node_id text DEFAULT NULL, node_weight text DEFAULT NULL,
    seed bigint DEFAULT 0, options jsonb DEFAULT '{}'
) RETURNS TABLE (
    seq bigint, node bigint, node_text text, edge bigint, edge_text text,
    from_fraction float8, to_fraction float8, distance float8, along float8
)
LANGUAGE c STABLE COST 10000 ROWS 20 SUPPORT closeness_internal.rows AS 'MODULE_PATHNAME';
COMMENT ON FUNCTION closeness_path(
    regclass, anycompatible, anycompatible, float8,
    text, text, text, text, text, text, regclass, text, text, bigint, jsonb
) IS 'One shortest route between two nodes or points, edge by edge.';

CREATE FUNCTION closeness_routes(
    edges regclass DEFAULT NULL, origins text DEFAULT NULL, destinations text DEFAULT NULL, trips text DEFAULT NULL,
    radius float8 DEFAULT NULL, n integer DEFAULT NULL, steps boolean DEFAULT true,
    for_nodes anycompatiblearray DEFAULT NULL::bigint[],
    query text DEFAULT NULL, source text DEFAULT NULL, target text DEFAULT NULL,
    cost text DEFAULT NULL, reverse_cost text DEFAULT NULL, direction text DEFAULT NULL,
    nodes regclass DEFAULT NULL, node_id text DEFAULT NULL, node_weight text DEFAULT NULL,
    seed bigint DEFAULT 0, options jsonb DEFAULT '{}'
) RETURNS TABLE (
    origin bigint, origin_text text, destination bigint, destination_text text,
    seq bigint, node bigint, node_text text, edge bigint, edge_text text,
    from_fraction float8, to_fraction float8, distance float8, along float8
)
LANGUAGE c STABLE COST 10000 ROWS 10000 SUPPORT closeness_internal.rows AS 'MODULE_PATHNAME';
COMMENT ON FUNCTION closeness_routes(
    regclass, text, text, text, float8, integer, boolean, anycompatiblearray,
    text, text, text, text, text, text, regclass, text, text, bigint, jsonb
) IS 'One shortest route for each trip, edge by edge.';

CREATE FUNCTION closeness_flows(
    edges regclass DEFAULT NULL, origins text DEFAULT NULL, destinations text DEFAULT NULL, trips text DEFAULT NULL,
    radius float8 DEFAULT NULL, n integer DEFAULT NULL, decay text DEFAULT NULL, scale float8 DEFAULT NULL,
    k integer DEFAULT NULL,
    query text DEFAULT NULL, source text DEFAULT NULL, target text DEFAULT NULL,
    cost text DEFAULT NULL, reverse_cost text DEFAULT NULL, direction text DEFAULT NULL,
    nodes regclass DEFAULT NULL, node_id text DEFAULT NULL, node_weight text DEFAULT NULL,
    seed bigint DEFAULT 0, options jsonb DEFAULT '{}'
) RETURNS TABLE (
    edge bigint, edge_text text, source_node bigint, source_node_text text, target_node bigint, target_node_text text,
    forward float8, backward float8, std_error float8
)
LANGUAGE c STABLE COST 10000 ROWS 10000 SUPPORT closeness_internal.rows AS 'MODULE_PATHNAME';
COMMENT ON FUNCTION closeness_flows(
    regclass, text, text, text, float8, integer, text, float8, integer,
    text, text, text, text, text, text, regclass, text, text, bigint, jsonb
) IS 'The trips on each edge, with its row and against it.';

-- The figures of a network

CREATE FUNCTION closeness_components(
    edges regclass DEFAULT NULL,
    query text DEFAULT NULL, source text DEFAULT NULL, target text DEFAULT NULL,
    cost text DEFAULT NULL, reverse_cost text DEFAULT NULL, direction text DEFAULT NULL,
    nodes regclass DEFAULT NULL, node_id text DEFAULT NULL, node_weight text DEFAULT NULL,
    seed bigint DEFAULT 0, options jsonb DEFAULT '{}'
) RETURNS TABLE (node bigint, node_text text, component bigint, size bigint)
LANGUAGE c STABLE COST 10000 ROWS 10000 SUPPORT closeness_internal.rows AS 'MODULE_PATHNAME';
COMMENT ON FUNCTION closeness_components(
    regclass, text, text, text, text, text, text, regclass, text, text, bigint, jsonb
) IS 'The component of each node, numbered by falling size: weak ones, or strong ones for round trips.';

CREATE FUNCTION closeness_eccentricity(
    edges regclass DEFAULT NULL, for_nodes anycompatiblearray DEFAULT NULL::bigint[],
    query text DEFAULT NULL, source text DEFAULT NULL, target text DEFAULT NULL,
    cost text DEFAULT NULL, reverse_cost text DEFAULT NULL, direction text DEFAULT NULL,
    nodes regclass DEFAULT NULL, node_id text DEFAULT NULL, node_weight text DEFAULT NULL,
    seed bigint DEFAULT 0, options jsonb DEFAULT '{}'
) RETURNS TABLE (node bigint, node_text text, eccentricity float8)
LANGUAGE c STABLE COST 10000 ROWS 10000 SUPPORT closeness_internal.rows AS 'MODULE_PATHNAME';
COMMENT ON FUNCTION closeness_eccentricity(
    regclass, anycompatiblearray, text, text, text, text, text, text, regclass, text, text, bigint, jsonb
) IS 'The greatest distance from each node to one that it reaches.';

CREATE FUNCTION closeness_diameter(
    edges regclass DEFAULT NULL,
    query text DEFAULT NULL, source text DEFAULT NULL, target text DEFAULT NULL,
    cost text DEFAULT NULL, reverse_cost text DEFAULT NULL, direction text DEFAULT NULL,
    nodes regclass DEFAULT NULL, node_id text DEFAULT NULL, node_weight text DEFAULT NULL,
    seed bigint DEFAULT 0, options jsonb DEFAULT '{}'
) RETURNS TABLE (
    diameter float8, source_node bigint, source_node_text text, target_node bigint, target_node_text text,
    radius float8, center bigint, center_text text
)
LANGUAGE c STABLE COST 10000 ROWS 1 AS 'MODULE_PATHNAME';
COMMENT ON FUNCTION closeness_diameter(
    regclass, text, text, text, text, text, text, regclass, text, text, bigint, jsonb
) IS 'The greatest distance with a pair that has it, and the least eccentricity in the largest component with its node.';

CREATE FUNCTION closeness_distribution(
    edges regclass DEFAULT NULL, step float8 DEFAULT NULL, k integer DEFAULT NULL,
    query text DEFAULT NULL, source text DEFAULT NULL, target text DEFAULT NULL,
    cost text DEFAULT NULL, reverse_cost text DEFAULT NULL, direction text DEFAULT NULL,
    nodes regclass DEFAULT NULL, node_id text DEFAULT NULL, node_weight text DEFAULT NULL,
    seed bigint DEFAULT 0, options jsonb DEFAULT '{}'
) RETURNS TABLE (distance float8, pairs float8, share float8, std_error float8)
LANGUAGE c STABLE COST 10000 ROWS 30 AS 'MODULE_PATHNAME';
COMMENT ON FUNCTION closeness_distribution(
    regclass, float8, integer, text, text, text, text, text, text, regclass, text, text, bigint, jsonb
) IS 'How many pairs of nodes lie at each distance.';

CREATE FUNCTION closeness_betweenness(
    edges regclass DEFAULT NULL, radii float8[] DEFAULT '{Infinity}', k integer DEFAULT NULL,
    query text DEFAULT NULL, source text DEFAULT NULL, target text DEFAULT NULL,
    cost text DEFAULT NULL, reverse_cost text DEFAULT NULL, direction text DEFAULT NULL,
    nodes regclass DEFAULT NULL, node_id text DEFAULT NULL, node_weight text DEFAULT NULL,
    seed bigint DEFAULT 0, options jsonb DEFAULT '{}'
) RETURNS TABLE (node bigint, node_text text, radius float8, betweenness float8, std_error float8)
LANGUAGE c STABLE COST 10000 ROWS 10000 SUPPORT closeness_internal.rows AS 'MODULE_PATHNAME';
COMMENT ON FUNCTION closeness_betweenness(
    regclass, float8[], integer, text, text, text, text, text, text, regclass, text, text, bigint, jsonb
) IS 'For each node and radius, the pairs whose shortest paths pass the node: exact, or estimated from k sources.';

-- Street segments

CREATE FUNCTION closeness_segments(
    lines regclass DEFAULT NULL, radii float8[] DEFAULT '{Infinity}', cost text DEFAULT 'angle', query text DEFAULT NULL,
    id text DEFAULT NULL, geom text DEFAULT NULL, weight text DEFAULT NULL, options jsonb DEFAULT '{}'
) RETURNS TABLE (
    line bigint, line_text text, radius float8, reach float8, total_depth float8, integration float8, choice float8
)
LANGUAGE c STABLE COST 10000 ROWS 10000 SUPPORT closeness_internal.rows AS 'MODULE_PATHNAME';
COMMENT ON FUNCTION closeness_segments(regclass, float8[], text, text, text, text, text, jsonb)
IS 'For each line and radius, the integration and choice of space syntax, by angle or by length.';

-- Points

CREATE FUNCTION closeness_points(
    points regclass, k integer DEFAULT 100, id text DEFAULT NULL, point text DEFAULT NULL, distance text DEFAULT NULL,
    method text DEFAULT 'auto', node_weight text DEFAULT NULL, seed bigint DEFAULT 0, options jsonb DEFAULT '{}'
) RETURNS TABLE (node bigint, node_text text, closeness float8, avg_distance float8, reach float8, rel_error float8)
LANGUAGE c STABLE COST 10000 ROWS 10000 SUPPORT closeness_internal.rows AS 'MODULE_PATHNAME';
COMMENT ON FUNCTION closeness_points(regclass, integer, text, text, text, text, text, bigint, jsonb)
IS 'Closeness of every row of a table of points, under any distance operator or function.';

CREATE FUNCTION closeness_points_sample(
    points regclass, k integer DEFAULT 100, id text DEFAULT NULL, point text DEFAULT NULL, distance text DEFAULT NULL,
    node_weight text DEFAULT NULL, seed bigint DEFAULT 0, options jsonb DEFAULT '{}'
) RETURNS TABLE (node bigint, node_text text, weight float8)
LANGUAGE c STABLE COST 10000 ROWS 100 AS 'MODULE_PATHNAME';
COMMENT ON FUNCTION closeness_points_sample(regclass, integer, text, text, text, text, bigint, jsonb)
IS 'About k weighted rows whose distances to any point estimate its distance sum without bias.';

CREATE FUNCTION closeness_points_summary(
    points regclass, k integer DEFAULT 1000, id text DEFAULT NULL, point text DEFAULT NULL, distance text DEFAULT NULL,
    node_weight text DEFAULT NULL, seed bigint DEFAULT 0, options jsonb DEFAULT '{}'
) RETURNS TABLE (
    points bigint, distance_sum float8, avg_distance float8, rel_error float8, median_node bigint, median_node_text text
)
LANGUAGE c STABLE COST 10000 ROWS 1 AS 'MODULE_PATHNAME';
COMMENT ON FUNCTION closeness_points_summary(regclass, integer, text, text, text, text, bigint, jsonb)
IS 'One row about a table of points: the sum and the average of all distances, and the most central point.';

-- Result tables
--
-- A result table carries its definition in the trigger closeness_definition, and the state of its last refresh in that
-- trigger's comment. A table of ours would be published along with the users' tables, and would stop a subscription.

CREATE FUNCTION closeness_create(
    name text, edges regclass DEFAULT NULL, measure text DEFAULT 'closeness',
    k integer DEFAULT NULL, method text DEFAULT 'auto', tolerance float8 DEFAULT NULL, scale float8 DEFAULT NULL,
    query text DEFAULT NULL, source text DEFAULT NULL, target text DEFAULT NULL,
    cost text DEFAULT NULL, reverse_cost text DEFAULT NULL, direction text DEFAULT NULL,
    nodes regclass DEFAULT NULL, node_id text DEFAULT NULL, node_weight text DEFAULT NULL,
    seed bigint DEFAULT 0, options jsonb DEFAULT '{}'
) RETURNS regclass
LANGUAGE c AS 'MODULE_PATHNAME';
COMMENT ON FUNCTION closeness_create(
    text, regclass, text, integer, text, float8, float8, text, text, text, text, text, text, regclass, text, text,
    bigint, jsonb
) IS 'Creates a table of centralities that closeness_refresh can recompute.';

CREATE FUNCTION closeness_replace(
    name text, edges regclass DEFAULT NULL, measure text DEFAULT 'closeness',
    k integer DEFAULT NULL, method text DEFAULT 'auto', tolerance float8 DEFAULT NULL, scale float8 DEFAULT NULL,
    query text DEFAULT NULL, source text DEFAULT NULL, target text DEFAULT NULL,
    cost text DEFAULT NULL, reverse_cost text DEFAULT NULL, direction text DEFAULT NULL,
    nodes regclass DEFAULT NULL, node_id text DEFAULT NULL, node_weight text DEFAULT NULL,
    seed bigint DEFAULT 0, options jsonb DEFAULT '{}'
) RETURNS regclass
LANGUAGE c AS 'MODULE_PATHNAME';
COMMENT ON FUNCTION closeness_replace(
    text, regclass, text, integer, text, float8, float8, text, text, text, text, text, text, regclass, text, text,
    bigint, jsonb
) IS 'Creates a result table, or gives it this definition and refreshes it in place.';

CREATE FUNCTION closeness_refresh(result regclass) RETURNS bigint
LANGUAGE c AS 'MODULE_PATHNAME';
COMMENT ON FUNCTION closeness_refresh(regclass)
IS 'Recomputes a result table without blocking its readers, and returns its row count.';

CREATE FUNCTION closeness_schedule(result regclass, schedule text) RETURNS bigint
LANGUAGE c AS 'MODULE_PATHNAME';
COMMENT ON FUNCTION closeness_schedule(regclass, text)
IS 'Adds or replaces the pg_cron job that refreshes a result table, and returns its id.';

CREATE FUNCTION closeness_unschedule(result regclass) RETURNS boolean
LANGUAGE c AS 'MODULE_PATHNAME';
COMMENT ON FUNCTION closeness_unschedule(regclass)
IS 'Removes the pg_cron job of a result table, and tells whether there was one.';

-- A table's owner can put anything into the argument and the comment, and that must not break the views for everybody.
CREATE FUNCTION closeness_internal.entry(
    argument bytea, comment text,
    OUT id uuid, OUT definition jsonb, OUT refreshed_at timestamptz, OUT duration interval, OUT nodes bigint,
    OUT method text, OUT searches bigint, OUT rel_error float8, OUT rows_written bigint, OUT is_top_settled boolean
) LANGUAGE plpgsql STABLE SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    entry text;
BEGIN
    -- A trigger's argument ends in a zero byte.
    entry := convert_from(substring(argument FOR greatest(length(argument) - 1, 0)), getdatabaseencoding());
    definition := entry::jsonb -> 'definition';
    id := substring(entry FROM '^[{]"id": "([0-9a-f]{8}(?:-[0-9a-f]{4}){3}-[0-9a-f]{12})"');
    SELECT * INTO refreshed_at, duration, nodes, method, searches, rel_error, rows_written, is_top_settled
    FROM jsonb_to_record(comment::jsonb) AS state (
        refreshed_at timestamptz, duration interval, nodes bigint,
        method text, searches bigint, rel_error float8, rows_written bigint, is_top_settled boolean
    );
EXCEPTION WHEN OTHERS THEN
    -- What was read so far stays.
END
$$;

CREATE VIEW closeness_internal.entries AS
SELECT class.oid::regclass AS result, class.relowner, class.relnamespace, entry.*
FROM pg_catalog.pg_trigger AS carrier
JOIN pg_catalog.pg_class AS class ON class.oid = carrier.tgrelid
CROSS JOIN LATERAL closeness_internal.entry(carrier.tgargs, pg_catalog.obj_description(carrier.oid, 'pg_trigger'::name)) AS entry
WHERE carrier.tgname = 'closeness_definition'::name AND carrier.tgparentid = 0::oid
    AND class.relkind = 'r'::"char" AND class.relpersistence <> 't'::"char"
    AND entry.id IS NOT NULL AND entry.definition IS NOT NULL;

CREATE FUNCTION closeness_internal.job(result regclass)
RETURNS TABLE (job_id bigint, schedule text, active boolean, last_run_at timestamptz, last_status text, last_message text)
LANGUAGE c STABLE ROWS 1 AS 'MODULE_PATHNAME', 'closeness_internal_job';

CREATE VIEW closeness_tables WITH (security_barrier) AS
SELECT stored.result,
       pg_catalog.quote_ident(stored.definition #>> '{edges,schema}'::text[]) || '.'
           || pg_catalog.quote_ident(stored.definition #>> '{edges,name}'::text[]) AS edges,
       stored.definition ->> 'measure'::text AS measure,
       stored.refreshed_at, stored.duration, stored.nodes,
       job.schedule, job.job_id, job.active, job.last_run_at, job.last_status, job.last_message,
       stored.relowner::regrole AS owner,
       pg_catalog.jsonb_strip_nulls(stored.definition) AS definition,
       stored.method, stored.searches, stored.rel_error, stored.rows_written, stored.is_top_settled
FROM closeness_internal.entries AS stored
LEFT JOIN LATERAL closeness_internal.job(stored.result) AS job ON true
WHERE pg_catalog.pg_has_role(stored.relowner, 'USAGE');
COMMENT ON VIEW closeness_tables IS 'The result tables that you own: their input, freshness, schedule and last scheduled run.';

CREATE VIEW closeness_freshness WITH (security_barrier) AS
SELECT result, refreshed_at, nodes, (SELECT last_status FROM closeness_internal.job(result)) AS last_status
FROM closeness_internal.entries
WHERE pg_catalog.has_any_column_privilege(result::oid, 'SELECT') AND pg_catalog.has_schema_privilege(relnamespace, 'USAGE');
COMMENT ON VIEW closeness_freshness IS 'When each result table that you may read was last refreshed.';

-- Scheduled jobs find their table in this view, and a dump of 0.1.0 copies its definitions into it.
CREATE VIEW closeness_definitions WITH (security_barrier) AS
SELECT result, id, definition, refreshed_at, duration, nodes, NULL::text AS replication_role
FROM closeness_internal.entries
WHERE pg_catalog.pg_has_role(relowner, 'USAGE');
COMMENT ON VIEW closeness_definitions IS 'Internal: how each of your result tables is computed. Read closeness_tables instead.';

-- A dump may be restored in the role of a replica, in which a view's trigger does not fire. So this default leaves that
-- role for each row, and the trigger goes back to it.
CREATE FUNCTION closeness_internal.let_triggers_fire() RETURNS text
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    IF current_setting('session_replication_role') <> 'replica' THEN
        RETURN NULL;
    END IF;
    SET LOCAL session_replication_role = origin;
    RETURN 'replica';
END
$$;
ALTER VIEW closeness_definitions ALTER replication_role SET DEFAULT closeness_internal.let_triggers_fire();

CREATE FUNCTION closeness_internal.attach() RETURNS trigger
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    IF NEW.replication_role IS NOT NULL THEN
        PERFORM set_config('session_replication_role', NEW.replication_role, true);
    END IF;
    IF EXISTS (SELECT FROM pg_class WHERE oid = NEW.result::oid AND relkind = 'r') THEN
        EXECUTE format(
            'CREATE OR REPLACE TRIGGER closeness_definition AFTER TRUNCATE ON %s WHEN (false)
            EXECUTE FUNCTION pg_catalog.suppress_redundant_updates_trigger(%L)',
            NEW.result, jsonb_build_object('id', coalesce(NEW.id, gen_random_uuid()), 'definition', NEW.definition)
        );
        EXECUTE format(
            'COMMENT ON TRIGGER closeness_definition ON %s IS %L',
            NEW.result, jsonb_build_object('refreshed_at', NEW.refreshed_at, 'duration', NEW.duration, 'nodes', NEW.nodes)
        );
    END IF;
    RETURN NEW;
END
$$;
CREATE TRIGGER attach INSTEAD OF INSERT ON closeness_definitions FOR EACH ROW EXECUTE FUNCTION closeness_internal.attach();

-- Event triggers
--
-- They are PL/pgSQL, so that other DDL does not need the library.

-- The guard lets only its owner give a table a definition. Its COMMENT fires users' event triggers, which expect their
-- own search_path. So it keeps that, and qualifies every name.
CREATE FUNCTION closeness_internal.guard() RETURNS event_trigger LANGUAGE plpgsql AS $$
DECLARE
    result pg_catalog.regclass;
BEGIN
    FOR result IN
        SELECT tgrelid FROM pg_catalog.pg_event_trigger_ddl_commands()
        JOIN pg_catalog.pg_trigger ON pg_trigger.oid OPERATOR(pg_catalog.=) objid
        WHERE classid OPERATOR(pg_catalog.=) pg_trigger.tableoid AND tgname OPERATOR(pg_catalog.=) 'closeness_definition'
    LOOP
        BEGIN
            -- A new definition has had no refresh. Saying so has PostgreSQL itself check who owns the table now.
            EXECUTE pg_catalog.format('COMMENT ON TRIGGER closeness_definition ON %s IS NULL', result);
            -- The name may have meant another table by then.
            PERFORM FROM pg_catalog.pg_class WHERE oid OPERATOR(pg_catalog.=) result AND pg_catalog.pg_has_role(relowner, 'USAGE');
            IF NOT FOUND THEN
                RAISE insufficient_privilege;
            END IF;
        EXCEPTION WHEN insufficient_privilege THEN
            RAISE insufficient_privilege USING MESSAGE = pg_catalog.format('must be owner of %s', result),
                HINT = 'A trigger called closeness_definition defines a result table. Choose another name.';
        END;
    END LOOP;
END
$$;
CREATE EVENT TRIGGER closeness_guard_definitions ON ddl_command_end WHEN TAG IN ('CREATE TRIGGER', 'CREATE SCHEMA')
EXECUTE FUNCTION closeness_internal.guard();

CREATE FUNCTION closeness_internal.adopt(carrier oid, is_comment boolean) RETURNS void
LANGUAGE c STRICT AS 'MODULE_PATHNAME', 'closeness_internal_adopt';

CREATE FUNCTION closeness_internal.restore() RETURNS event_trigger
LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    carrier oid;
BEGIN
    -- A dump of 0.1.0 gives the state through our trigger attach, and may load the table's rows only afterwards.
    IF TG_TAG = 'COMMENT' AND pg_trigger_depth() > 0 THEN
        RETURN;
    END IF;
    FOR carrier IN
        SELECT objid FROM pg_event_trigger_ddl_commands()
        WHERE classid = 'pg_trigger'::regclass AND object_identity ~ '^"?closeness_definition"? on '
    LOOP
        PERFORM closeness_internal.adopt(carrier, TG_TAG = 'COMMENT');
    END LOOP;
END
$$;
CREATE EVENT TRIGGER closeness_restore_definitions ON ddl_command_end
WHEN TAG IN ('CREATE TRIGGER', 'ALTER TRIGGER', 'CREATE SCHEMA', 'COMMENT')
EXECUTE FUNCTION closeness_internal.restore();

CREATE FUNCTION closeness_internal.release(carrier oid, table_stays boolean) RETURNS void
LANGUAGE c STRICT AS 'MODULE_PATHNAME', 'closeness_internal_release';

CREATE FUNCTION closeness_internal.forget() RETURNS event_trigger
LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    carrier record;
BEGIN
    FOR carrier IN
        SELECT objid, original FROM pg_event_trigger_dropped_objects()
        WHERE object_type = 'trigger' AND address_names[3] = 'closeness_definition'
    LOOP
        BEGIN
            PERFORM closeness_internal.release(carrier.objid, carrier.original);
        EXCEPTION WHEN undefined_file THEN
            -- A table must still be dropped once the library has been removed.
        END;
    END LOOP;
END
$$;
CREATE EVENT TRIGGER closeness_forget_dropped ON sql_drop EXECUTE FUNCTION closeness_internal.forget();

-- The query sees the catalog under the user's snapshot, which may be old. So it locks the rows that it relies on, which
-- fails if they have changed. pg_cron hears of an UPDATE through a trigger, which would not fire in the role of a replica.
CREATE FUNCTION closeness_internal.follow_schema() RETURNS event_trigger
LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp SET session_replication_role = origin AS $$
DECLARE
    home name;
    template text := 'SELECT %1$s.closeness_refresh((SELECT result FROM %1$s.closeness_definitions WHERE id OPERATOR(pg_catalog.=) %2$L))';
    id_in_name text := '^pg_closeness ([0-9a-f-]{36})';
BEGIN
    SELECT nspname INTO home FROM pg_extension JOIN pg_namespace ON pg_namespace.oid = extnamespace
    WHERE extname = 'pg_closeness'
        AND extnamespace IN (SELECT objid FROM pg_event_trigger_ddl_commands() WHERE classid = 'pg_namespace'::regclass)
    FOR KEY SHARE;
    IF FOUND THEN
        PERFORM FROM pg_extension WHERE extname = 'pg_cron' FOR KEY SHARE;
    END IF;
    IF FOUND THEN
        UPDATE cron.job SET command = format(template, quote_ident(home), substring(jobname::text FROM id_in_name))
        WHERE database = current_database() AND command LIKE format(template, '%', substring(jobname::text FROM id_in_name));
    END IF;
END
$$;
CREATE EVENT TRIGGER closeness_follow_schema ON ddl_command_end WHEN TAG IN ('ALTER SCHEMA')
EXECUTE FUNCTION closeness_internal.follow_schema();

-- No event trigger of ours is left once the extension has gone. So this one only loads the library, by an idle call,
-- and the library then hears of the drop.
CREATE FUNCTION closeness_internal.leave() RETURNS event_trigger
LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    PERFORM FROM closeness_internal.job(NULL);
EXCEPTION WHEN undefined_file THEN
    -- The extension must still be dropped once the library has been removed.
END
$$;
CREATE EVENT TRIGGER closeness_leave ON ddl_command_start WHEN TAG IN ('DROP EXTENSION', 'DROP SCHEMA', 'DROP OWNED')
EXECUTE FUNCTION closeness_internal.leave();

ALTER EVENT TRIGGER closeness_guard_definitions ENABLE ALWAYS;
ALTER EVENT TRIGGER closeness_restore_definitions ENABLE ALWAYS;
ALTER EVENT TRIGGER closeness_forget_dropped ENABLE ALWAYS;
ALTER EVENT TRIGGER closeness_follow_schema ENABLE ALWAYS;
ALTER EVENT TRIGGER closeness_leave ENABLE ALWAYS;

-- Before, during and after a call

CREATE FUNCTION closeness_memory(
    edges regclass DEFAULT NULL, measure text DEFAULT 'closeness',
    k integer DEFAULT NULL, method text DEFAULT 'auto', tolerance float8 DEFAULT NULL, scale float8 DEFAULT NULL,
    query text DEFAULT NULL, source text DEFAULT NULL, target text DEFAULT NULL,
    cost text DEFAULT NULL, reverse_cost text DEFAULT NULL, direction text DEFAULT NULL,
    nodes regclass DEFAULT NULL, node_id text DEFAULT NULL, node_weight text DEFAULT NULL,
    seed bigint DEFAULT 0, options jsonb DEFAULT '{}'
) RETURNS TABLE (nodes bigint, edges bigint, least_bytes bigint, usual_bytes bigint)
LANGUAGE c STABLE COST 10000 ROWS 1 AS 'MODULE_PATHNAME';
COMMENT ON FUNCTION closeness_memory(
    regclass, text, integer, text, float8, float8, text, text, text, text, text, text, regclass, text, text, bigint,
    jsonb
) IS 'The memory that a call with these arguments needs, and what it takes if there is room.';

CREATE FUNCTION closeness_internal.progress() RETURNS TABLE (pid integer, phase text, done bigint, total bigint)
LANGUAGE c STABLE ROWS 10 AS 'MODULE_PATHNAME', 'closeness_internal_progress';

CREATE VIEW closeness_progress AS
SELECT progress.pid, progress.phase, progress.done, progress.total,
       pg_catalog.round(100.0 * progress.done::numeric / progress.total::numeric, 1) AS percent,
       activity.datname, activity.usename, activity.query_start, activity.query
FROM closeness_internal.progress() AS progress
LEFT JOIN pg_catalog.pg_stat_activity AS activity ON activity.pid = progress.pid;
COMMENT ON VIEW closeness_progress IS 'The running computations: their phase, and how much of it is done.';

CREATE FUNCTION closeness_internal.memory_use() RETURNS TABLE (pid integer, bytes bigint)
LANGUAGE c ROWS 10 AS 'MODULE_PATHNAME', 'closeness_internal_memory_use';

CREATE VIEW closeness_memory_use AS
SELECT held.pid, held.bytes, activity.datname, activity.usename, activity.state, activity.query
FROM closeness_internal.memory_use() AS held
LEFT JOIN pg_catalog.pg_stat_activity AS activity ON activity.pid = held.pid;
COMMENT ON VIEW closeness_memory_use IS 'The sessions whose calls hold memory now, and how much.';

CREATE FUNCTION closeness_internal.last_call() RETURNS TABLE (
    function text, nodes bigint, edges bigint, method text, searches bigint, rel_error float8, peak_bytes bigint,
    scan float8, build float8, search float8, output float8, is_top_settled boolean, plan text
)
LANGUAGE c ROWS 1 AS 'MODULE_PATHNAME', 'closeness_internal_last_call';

CREATE VIEW closeness_last_call AS
SELECT function, nodes, edges, method, searches, rel_error, peak_bytes,
       (scan + build + search + output) * interval '1 s' AS duration,
       scan * interval '1 s' AS scan, build * interval '1 s' AS build,
       search * interval '1 s' AS search, output * interval '1 s' AS output, is_top_settled, plan::jsonb
FROM closeness_internal.last_call();
COMMENT ON VIEW closeness_last_call IS 'What this session''s last finished call read and did, and the time and memory that it took.';

CREATE FUNCTION closeness_internal.cache() RETURNS TABLE (graph bigint, bytes bigint, last_used float8)
LANGUAGE c ROWS 10 AS 'MODULE_PATHNAME', 'closeness_internal_cache';

CREATE VIEW closeness_cache AS
SELECT graph::oid::regclass AS graph, pg_catalog.sum(bytes)::bigint AS bytes, pg_catalog.to_timestamp(pg_catalog.max(last_used)) AS last_used_at
FROM closeness_internal.cache() GROUP BY 1;
COMMENT ON VIEW closeness_cache IS 'The kept graphs that the server holds ready, and that you may read.';

-- Privileges

-- Default privileges may have granted more than is meant, or less.
DO $$
DECLARE
    internal oid := 'closeness_internal'::regnamespace;
    statement text;
BEGIN
    FOR statement IN
        SELECT DISTINCT pg_catalog.format(
            'REVOKE ALL ON %s FROM %s', name, CASE WHEN acl.grantee = 0::oid THEN 'PUBLIC' ELSE acl.grantee::regrole::text END
        )
        FROM (
            SELECT 'SCHEMA closeness_internal', nspowner, nspacl FROM pg_catalog.pg_namespace WHERE oid = internal
            UNION ALL
            SELECT pg_catalog.concat('FUNCTION ', oid::regprocedure), proowner, coalesce(proacl, pg_catalog.acldefault('f', proowner))
            FROM pg_catalog.pg_proc WHERE pronamespace = internal
            UNION ALL
            SELECT oid::regclass::text, relowner, relacl FROM pg_catalog.pg_class
            WHERE relnamespace = internal OR oid = ANY (
                '{closeness_tables, closeness_freshness, closeness_definitions,
                closeness_progress, closeness_memory_use, closeness_last_call, closeness_cache}'::regclass[]::oid[]
            )
        ) AS object (name, owner, privileges), pg_catalog.aclexplode(privileges) AS acl
        WHERE acl.grantee <> owner
    LOOP
        EXECUTE statement;
    END LOOP;
END
$$;
GRANT SELECT ON closeness_tables, closeness_freshness, closeness_definitions,
    closeness_progress, closeness_memory_use, closeness_last_call, closeness_cache TO PUBLIC;
GRANT EXECUTE ON FUNCTION closeness_internal.entry, closeness_internal.job, closeness_internal.progress,
    closeness_internal.last_call, closeness_internal.memory_use, closeness_internal.cache TO PUBLIC;
