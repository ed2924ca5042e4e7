-- pg_closeness 0.1.0. Once released, this script is frozen: changes go into an upgrade script.
-- The library finds arguments by their names here, and writes result columns in their order here.
-- Operators get exactly the types of PostgreSQL's own, so that no other role's can match better.

\echo Use "CREATE EXTENSION pg_closeness" to load this file. \quit

-- Graphs

CREATE FUNCTION closeness(
    edges regclass DEFAULT NULL, k integer DEFAULT NULL, method text DEFAULT 'auto', tolerance float8 DEFAULT 0.01,
    query text DEFAULT NULL, source text DEFAULT NULL, target text DEFAULT NULL,
    cost text DEFAULT NULL, reverse_cost text DEFAULT NULL, direction text DEFAULT 'undirected',
    nodes regclass DEFAULT NULL, node_id text DEFAULT NULL, node_weight text DEFAULT NULL,
    seed bigint DEFAULT 0, options jsonb DEFAULT '{}'
) RETURNS TABLE (node bigint, node_text text, closeness float8, avg_distance float8, reach float8, rel_error float8)
LANGUAGE c STABLE COST 10000 ROWS 10000 AS 'MODULE_PATHNAME';
COMMENT ON FUNCTION closeness IS
    'Closeness of every node: exact where that is cheap, else estimated to within tolerance.';

CREATE FUNCTION closeness_hybrid(
    edges regclass DEFAULT NULL, k integer DEFAULT 100,
    query text DEFAULT NULL, source text DEFAULT NULL, target text DEFAULT NULL,
    cost text DEFAULT NULL, reverse_cost text DEFAULT NULL, direction text DEFAULT 'undirected',
    nodes regclass DEFAULT NULL, node_id text DEFAULT NULL, node_weight text DEFAULT NULL,
    seed bigint DEFAULT 0, options jsonb DEFAULT '{}'
) RETURNS TABLE (node bigint, node_text text, closeness float8, avg_distance float8, reach float8, rel_error float8)
LANGUAGE c STABLE COST 10000 ROWS 10000 AS 'MODULE_PATHNAME';
COMMENT ON FUNCTION closeness_hybrid IS
    'Closeness of every node, estimated from k searches by sampling and pivoting.';

CREATE FUNCTION closeness_directed(
    edges regclass DEFAULT NULL, k integer DEFAULT 100,
    query text DEFAULT NULL, source text DEFAULT NULL, target text DEFAULT NULL,
    cost text DEFAULT NULL, reverse_cost text DEFAULT NULL, direction text DEFAULT 'out',
    nodes regclass DEFAULT NULL, node_id text DEFAULT NULL, node_weight text DEFAULT NULL,
    seed bigint DEFAULT 0, options jsonb DEFAULT '{}'
) RETURNS TABLE (node bigint, node_text text, closeness float8, avg_distance float8, reach float8, rel_error float8)
LANGUAGE c STABLE COST 10000 ROWS 10000 AS 'MODULE_PATHNAME';
COMMENT ON FUNCTION closeness_directed IS
    'Outbound or inbound closeness of every node, estimated from k of the nodes that it reaches.';

CREATE FUNCTION closeness_exact(
    edges regclass DEFAULT NULL, for_nodes anyarray DEFAULT NULL::bigint[],
    query text DEFAULT NULL, source text DEFAULT NULL, target text DEFAULT NULL,
    cost text DEFAULT NULL, reverse_cost text DEFAULT NULL, direction text DEFAULT 'undirected',
    nodes regclass DEFAULT NULL, node_id text DEFAULT NULL, node_weight text DEFAULT NULL,
    seed bigint DEFAULT 0, options jsonb DEFAULT '{}'
) RETURNS TABLE (node bigint, node_text text, closeness float8, avg_distance float8, reach float8, rel_error float8)
LANGUAGE c STABLE COST 10000 ROWS 10000 AS 'MODULE_PATHNAME';
COMMENT ON FUNCTION closeness_exact IS
    'Exact closeness of every node, or of those in for_nodes.';

CREATE FUNCTION closeness_decay(
    edges regclass DEFAULT NULL, k integer DEFAULT 100,
    decay text DEFAULT 'harmonic', scale float8 DEFAULT 1, method text DEFAULT 'auto',
    query text DEFAULT NULL, source text DEFAULT NULL, target text DEFAULT NULL,
    cost text DEFAULT NULL, reverse_cost text DEFAULT NULL, direction text DEFAULT 'undirected',
    nodes regclass DEFAULT NULL, node_id text DEFAULT NULL, node_weight text DEFAULT NULL,
    seed bigint DEFAULT 0, options jsonb DEFAULT '{}'
) RETURNS TABLE (node bigint, node_text text, closeness float8, rel_error float8)
LANGUAGE c STABLE COST 10000 ROWS 10000 AS 'MODULE_PATHNAME';
COMMENT ON FUNCTION closeness_decay IS
    'For every node, the sum over the others of a harmonic, exponential or threshold decay of their distance.';

CREATE FUNCTION closeness_harmonic(
    edges regclass DEFAULT NULL, k integer DEFAULT 100, method text DEFAULT 'auto',
    query text DEFAULT NULL, source text DEFAULT NULL, target text DEFAULT NULL,
    cost text DEFAULT NULL, reverse_cost text DEFAULT NULL, direction text DEFAULT 'undirected',
    nodes regclass DEFAULT NULL, node_id text DEFAULT NULL, node_weight text DEFAULT NULL,
    seed bigint DEFAULT 0, options jsonb DEFAULT '{}'
) RETURNS TABLE (node bigint, node_text text, closeness float8, rel_error float8)
LANGUAGE c STABLE COST 10000 ROWS 10000 AS 'MODULE_PATHNAME';
COMMENT ON FUNCTION closeness_harmonic IS
    'For every node, the sum over the others of 1 / distance.';

CREATE FUNCTION closeness_top(
    edges regclass DEFAULT NULL, n integer DEFAULT 10, measure text DEFAULT 'closeness',
    query text DEFAULT NULL, source text DEFAULT NULL, target text DEFAULT NULL,
    cost text DEFAULT NULL, reverse_cost text DEFAULT NULL, direction text DEFAULT 'undirected',
    nodes regclass DEFAULT NULL, node_id text DEFAULT NULL, node_weight text DEFAULT NULL,
    seed bigint DEFAULT 0, options jsonb DEFAULT '{}'
) RETURNS TABLE (rank bigint, node bigint, node_text text, closeness float8)
LANGUAGE c STABLE COST 10000 ROWS 10 AS 'MODULE_PATHNAME';
COMMENT ON FUNCTION closeness_top IS
    'The exact n most central nodes, by closeness or harmonic closeness.';

CREATE FUNCTION closeness_summary(
    edges regclass DEFAULT NULL, k integer DEFAULT 100,
    query text DEFAULT NULL, source text DEFAULT NULL, target text DEFAULT NULL,
    cost text DEFAULT NULL, reverse_cost text DEFAULT NULL, direction text DEFAULT 'undirected',
    nodes regclass DEFAULT NULL, node_id text DEFAULT NULL, node_weight text DEFAULT NULL,
    seed bigint DEFAULT 0, options jsonb DEFAULT '{}'
) RETURNS TABLE (
    nodes bigint, edges bigint, components bigint, largest_component bigint, distance_sum float8,
    avg_distance float8, rel_error float8, centralization float8, median_node bigint, median_node_text text
)
LANGUAGE c STABLE COST 10000 ROWS 1 AS 'MODULE_PATHNAME';
COMMENT ON FUNCTION closeness_summary IS
    'One row about a graph: its size, components, average distance, centralization and most central node.';

-- Metric spaces

CREATE FUNCTION closeness_points(
    points regclass, k integer DEFAULT 100, id text DEFAULT NULL, point text DEFAULT NULL, distance text DEFAULT '<->',
    method text DEFAULT 'auto', node_weight text DEFAULT NULL, seed bigint DEFAULT 0, options jsonb DEFAULT '{}'
) RETURNS TABLE (node bigint, node_text text, closeness float8, avg_distance float8, reach float8, rel_error float8)
LANGUAGE c STABLE COST 10000 ROWS 10000 AS 'MODULE_PATHNAME';
COMMENT ON FUNCTION closeness_points IS
    'Closeness of every row of a table of points, under any distance operator or function.';

CREATE FUNCTION closeness_points_sample(
    points regclass, k integer DEFAULT 100, id text DEFAULT NULL, point text DEFAULT NULL, distance text DEFAULT '<->',
    node_weight text DEFAULT NULL, seed bigint DEFAULT 0, options jsonb DEFAULT '{}'
) RETURNS TABLE (node bigint, node_text text, weight float8)
LANGUAGE c STABLE COST 10000 ROWS 100 AS 'MODULE_PATHNAME';
COMMENT ON FUNCTION closeness_points_sample IS
    'About k weighted rows whose distances to any point estimate its distance sum without bias.';

CREATE FUNCTION closeness_points_summary(
    points regclass, k integer DEFAULT 1000, id text DEFAULT NULL, point text DEFAULT NULL, distance text DEFAULT '<->',
    node_weight text DEFAULT NULL, seed bigint DEFAULT 0, options jsonb DEFAULT '{}'
) RETURNS TABLE (
    points bigint, distance_sum float8, avg_distance float8, rel_error float8, median_node bigint, median_node_text text
)
LANGUAGE c STABLE COST 10000 ROWS 1 AS 'MODULE_PATHNAME';
COMMENT ON FUNCTION closeness_points_summary IS
    'One row about a table of points: the sum and the average of all distances, and the most central point.';

-- Result tables

CREATE TABLE closeness_definitions (
    result regclass PRIMARY KEY,
    id uuid NOT NULL UNIQUE DEFAULT pg_catalog.gen_random_uuid(),
    definition jsonb NOT NULL,
    refreshed_at timestamptz,
    duration interval,
    nodes bigint
);
COMMENT ON TABLE closeness_definitions IS 'Internal: how each result table is computed. Read closeness_tables instead.';
SELECT pg_catalog.pg_extension_config_dump(
    'closeness_definitions', 'WHERE result::pg_catalog.oid IN (SELECT oid FROM pg_catalog.pg_class)'
);

ALTER TABLE closeness_definitions ENABLE ROW LEVEL SECURITY;
CREATE POLICY owners_read ON closeness_definitions FOR SELECT USING (
    pg_catalog.pg_has_role((SELECT relowner FROM pg_catalog.pg_class WHERE oid = result::oid), 'USAGE')
);

CREATE FUNCTION closeness_create(
    name text, edges regclass DEFAULT NULL, measure text DEFAULT 'closeness',
    k integer DEFAULT NULL, method text DEFAULT 'auto', tolerance float8 DEFAULT 0.01, scale float8 DEFAULT 1,
    query text DEFAULT NULL, source text DEFAULT NULL, target text DEFAULT NULL,
    cost text DEFAULT NULL, reverse_cost text DEFAULT NULL, direction text DEFAULT 'undirected',
    nodes regclass DEFAULT NULL, node_id text DEFAULT NULL, node_weight text DEFAULT NULL,
    seed bigint DEFAULT 0, options jsonb DEFAULT '{}'
) RETURNS regclass
LANGUAGE c AS 'MODULE_PATHNAME';
COMMENT ON FUNCTION closeness_create IS 'Creates a table of centralities that closeness_refresh can recompute.';

CREATE FUNCTION closeness_refresh(result regclass) RETURNS bigint
LANGUAGE c AS 'MODULE_PATHNAME';
COMMENT ON FUNCTION closeness_refresh IS 'Recomputes a result table without blocking its readers, and returns its row count.';

CREATE FUNCTION closeness_schedule(result regclass, schedule text) RETURNS bigint
LANGUAGE c AS 'MODULE_PATHNAME';
COMMENT ON FUNCTION closeness_schedule IS 'Adds or replaces the pg_cron job that refreshes a result table, and returns its id.';

CREATE FUNCTION closeness_unschedule(result regclass) RETURNS boolean
LANGUAGE c AS 'MODULE_PATHNAME';
COMMENT ON FUNCTION closeness_unschedule IS 'Removes the pg_cron job of a result table, and tells whether there was one.';

-- Only a table's owner can know its id. With pg_cron installed, the schema cron is pg_cron's own.
CREATE FUNCTION closeness_internal_job(id uuid)
RETURNS TABLE (job_id bigint, schedule text, active boolean, last_run_at timestamptz, last_status text, last_message text)
LANGUAGE plpgsql STABLE SECURITY DEFINER ROWS 1 SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    IF EXISTS (SELECT FROM pg_extension WHERE extname = 'pg_cron') THEN
        RETURN QUERY
        SELECT job.jobid, job.schedule, job.active, run.start_time, run.status, run.return_message
        FROM cron.job
        LEFT JOIN LATERAL (
            SELECT * FROM cron.job_run_details AS run WHERE run.jobid = job.jobid ORDER BY run.runid DESC LIMIT 1
        ) AS run ON true
        WHERE job.jobname = 'pg_closeness ' || id
        ORDER BY job.jobid DESC
        LIMIT 1;
    END IF;
END
$$;
COMMENT ON FUNCTION closeness_internal_job IS 'Internal: the pg_cron job of a result table. Read closeness_tables instead.';

CREATE VIEW closeness_tables WITH (security_barrier) AS
SELECT stored.result,
       pg_catalog.quote_ident(stored.definition #>> '{edges,schema}'::text[]) || '.'
           || pg_catalog.quote_ident(stored.definition #>> '{edges,name}'::text[]) AS edges,
       stored.definition ->> 'measure'::text AS measure,
       stored.refreshed_at, stored.duration, stored.nodes,
       job.schedule, job.job_id, job.active, job.last_run_at, job.last_status, job.last_message,
       class.relowner::regrole AS owner,
       pg_catalog.jsonb_strip_nulls(stored.definition) AS definition
FROM closeness_definitions AS stored
JOIN pg_catalog.pg_class AS class ON class.oid = stored.result::oid
LEFT JOIN LATERAL closeness_internal_job(stored.id) AS job ON true
WHERE pg_catalog.pg_has_role(class.relowner, 'USAGE');
COMMENT ON VIEW closeness_tables IS 'The result tables that you own: their input, freshness, schedule and last scheduled run.';

CREATE FUNCTION closeness_internal_forget() RETURNS event_trigger
LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    dropped oid[] := ARRAY(
        SELECT objid FROM pg_event_trigger_dropped_objects()
        WHERE classid = 'pg_class'::regclass AND objsubid = 0 AND object_type = 'table' AND NOT is_temporary
    );
    forgotten uuid;
BEGIN
    IF cardinality(dropped) = 0 THEN
        RETURN;
    END IF;
    -- The schema is looked up because it may have been renamed.
    FOR forgotten IN EXECUTE format(
        'DELETE FROM %s.closeness_definitions WHERE result::oid = ANY ($1) RETURNING id',
        (SELECT extnamespace::regnamespace FROM pg_extension WHERE extname = 'pg_closeness')
    ) USING dropped LOOP
        IF EXISTS (SELECT FROM pg_extension WHERE extname = 'pg_cron') THEN
            DELETE FROM cron.job WHERE jobname = 'pg_closeness ' || forgotten;
        END IF;
    END LOOP;
END
$$;
COMMENT ON FUNCTION closeness_internal_forget IS 'Internal: removes the definition and the job of a dropped result table.';
REVOKE ALL ON FUNCTION closeness_internal_forget FROM PUBLIC;

CREATE EVENT TRIGGER closeness_forget_dropped ON sql_drop EXECUTE FUNCTION closeness_internal_forget();
ALTER EVENT TRIGGER closeness_forget_dropped ENABLE ALWAYS;

-- Progress

CREATE FUNCTION closeness_internal_progress() RETURNS TABLE (pid integer, phase text, done bigint, total bigint)
LANGUAGE c STABLE ROWS 10 AS 'MODULE_PATHNAME';
COMMENT ON FUNCTION closeness_internal_progress IS 'Internal: the running computations. Read closeness_progress instead.';

CREATE VIEW closeness_progress AS
SELECT progress.pid, progress.phase, progress.done, progress.total,
       pg_catalog.round(100.0 * progress.done::numeric / progress.total::numeric, 1) AS percent,
       activity.datname, activity.usename, activity.query_start, activity.query
FROM closeness_internal_progress() AS progress
LEFT JOIN pg_catalog.pg_stat_activity AS activity ON activity.pid = progress.pid;
COMMENT ON VIEW closeness_progress IS 'The running computations: their phase, and how much of it is done.';

-- Default privileges may have granted TRUNCATE or TRIGGER, which row security does not cover.
DO $$
DECLARE
    relation regclass;
    grantee text;
BEGIN
    FOREACH relation IN ARRAY '{closeness_definitions, closeness_tables, closeness_progress}'::regclass[] LOOP
        FOR grantee IN
            SELECT DISTINCT CASE WHEN acl.grantee = 0::oid THEN 'PUBLIC' ELSE acl.grantee::regrole::text END
            FROM pg_catalog.pg_class AS class, pg_catalog.aclexplode(class.relacl) AS acl
            WHERE class.oid = relation::oid AND acl.grantee <> class.relowner
        LOOP
            EXECUTE pg_catalog.format('REVOKE ALL ON %s FROM %s', relation, grantee);
        END LOOP;
        EXECUTE pg_catalog.format('GRANT SELECT ON %s TO PUBLIC', relation);
    END LOOP;
END
$$;
