-- pg_closeness 0.1.0 to 0.2.0. A fresh CREATE EXTENSION runs it after the script of 0.1.0, whose rules hold here too.

\echo Use "ALTER EXTENSION pg_closeness UPDATE" to load this file. \quit

-- Graphs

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

CREATE FUNCTION closeness_group(
    edges regclass DEFAULT NULL, n integer DEFAULT 5, fixed anycompatiblearray DEFAULT NULL::bigint[],
    candidates text DEFAULT NULL,
    query text DEFAULT NULL, source text DEFAULT NULL, target text DEFAULT NULL,
    cost text DEFAULT NULL, reverse_cost text DEFAULT NULL, direction text DEFAULT 'undirected',
    nodes regclass DEFAULT NULL, node_id text DEFAULT NULL, node_weight text DEFAULT NULL,
    seed bigint DEFAULT 0, options jsonb DEFAULT '{}'
) RETURNS TABLE (
    rank bigint, node bigint, node_text text, is_fixed boolean, served float8, avg_distance float8,
    group_avg_distance float8
)
LANGUAGE c STABLE COST 10000 ROWS 5 AS 'MODULE_PATHNAME';
COMMENT ON FUNCTION closeness_group IS 'The n nodes that together are the nearest to all others, as far as it can find.';

CREATE FUNCTION closeness_nearest(
    edges regclass DEFAULT NULL, members anycompatiblearray DEFAULT NULL::bigint[],
    query text DEFAULT NULL, source text DEFAULT NULL, target text DEFAULT NULL,
    cost text DEFAULT NULL, reverse_cost text DEFAULT NULL, direction text DEFAULT 'undirected',
    nodes regclass DEFAULT NULL, node_id text DEFAULT NULL, node_weight text DEFAULT NULL,
    seed bigint DEFAULT 0, options jsonb DEFAULT '{}'
) RETURNS TABLE (node bigint, node_text text, nearest bigint, nearest_text text, distance float8)
LANGUAGE c STABLE COST 10000 ROWS 10000 AS 'MODULE_PATHNAME';
COMMENT ON FUNCTION closeness_nearest IS 'For every node, the nearest of the members and the distance to it.';

CREATE FUNCTION closeness_partitioned(
    edges regclass DEFAULT NULL, partition_by text DEFAULT NULL, measure text DEFAULT 'closeness',
    k integer DEFAULT NULL, method text DEFAULT 'auto', tolerance float8 DEFAULT 0.01, scale float8 DEFAULT 1,
    query text DEFAULT NULL, source text DEFAULT NULL, target text DEFAULT NULL,
    cost text DEFAULT NULL, reverse_cost text DEFAULT NULL, direction text DEFAULT 'undirected',
    nodes regclass DEFAULT NULL, node_id text DEFAULT NULL, node_weight text DEFAULT NULL,
    seed bigint DEFAULT 0, options jsonb DEFAULT '{}'
) RETURNS TABLE (
    part bigint, part_text text, node bigint, node_text text,
    closeness float8, avg_distance float8, reach float8, rel_error float8
)
LANGUAGE c STABLE COST 10000 ROWS 10000 AS 'MODULE_PATHNAME';
COMMENT ON FUNCTION closeness_partitioned IS 'Closeness of every node, with a graph for each value of a column.';

-- Before and after a call

CREATE FUNCTION closeness_memory(
    edges regclass DEFAULT NULL, measure text DEFAULT 'closeness',
    k integer DEFAULT NULL, method text DEFAULT 'auto', tolerance float8 DEFAULT 0.01, scale float8 DEFAULT 1,
    query text DEFAULT NULL, source text DEFAULT NULL, target text DEFAULT NULL,
    cost text DEFAULT NULL, reverse_cost text DEFAULT NULL, direction text DEFAULT 'undirected',
    nodes regclass DEFAULT NULL, node_id text DEFAULT NULL, node_weight text DEFAULT NULL,
    seed bigint DEFAULT 0, options jsonb DEFAULT '{}'
) RETURNS TABLE (nodes bigint, edges bigint, least_bytes bigint, usual_bytes bigint)
LANGUAGE c STABLE COST 10000 ROWS 1 AS 'MODULE_PATHNAME';
COMMENT ON FUNCTION closeness_memory IS 'The memory that a call with these arguments needs, and what it takes if there is room.';

CREATE FUNCTION closeness_internal_last_call() RETURNS TABLE (
    function text, nodes bigint, edges bigint, method text, searches bigint, rel_error float8, peak_bytes bigint,
    scan float8, build float8, search float8, output float8
)
LANGUAGE c ROWS 1 AS 'MODULE_PATHNAME';
COMMENT ON FUNCTION closeness_internal_last_call IS 'Internal: the last finished call. Read closeness_last_call instead.';

CREATE VIEW closeness_last_call AS
SELECT function, nodes, edges, method, searches, rel_error, peak_bytes,
       scan + build + search + output AS duration, scan, build, search, output
FROM (
    SELECT function, nodes, edges, method, searches, rel_error, peak_bytes,
           scan * interval '1 s' AS scan, build * interval '1 s' AS build,
           search * interval '1 s' AS search, output * interval '1 s' AS output
    FROM closeness_internal_last_call()
) AS last;
COMMENT ON VIEW closeness_last_call IS 'What this session''s last finished call read and did, and the time and memory that it took.';

-- Result tables

CREATE FUNCTION closeness_replace(
    name text, edges regclass DEFAULT NULL, measure text DEFAULT 'closeness',
    k integer DEFAULT NULL, method text DEFAULT 'auto', tolerance float8 DEFAULT 0.01, scale float8 DEFAULT 1,
    query text DEFAULT NULL, source text DEFAULT NULL, target text DEFAULT NULL,
    cost text DEFAULT NULL, reverse_cost text DEFAULT NULL, direction text DEFAULT 'undirected',
    nodes regclass DEFAULT NULL, node_id text DEFAULT NULL, node_weight text DEFAULT NULL,
    seed bigint DEFAULT 0, options jsonb DEFAULT '{}'
) RETURNS regclass
LANGUAGE c AS 'MODULE_PATHNAME';
COMMENT ON FUNCTION closeness_replace IS 'Creates a result table, or gives it this definition and refreshes it in place.';

-- Ids can now be read in pg_trigger, so a secret takes their place as the key to a job's log.
ALTER TABLE closeness_definitions
    ADD method text, ADD searches bigint, ADD rel_error float8, ADD rows_written bigint,
    ADD secret uuid NOT NULL UNIQUE DEFAULT pg_catalog.gen_random_uuid();

CREATE OR REPLACE FUNCTION closeness_internal_job(id uuid)
RETURNS TABLE (job_id bigint, schedule text, active boolean, last_run_at timestamptz, last_status text, last_message text)
LANGUAGE plpgsql STABLE ROWS 1 SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    IF EXISTS (SELECT FROM pg_extension WHERE extname = 'pg_cron') THEN
        RETURN QUERY
        SELECT job.jobid, job.schedule, job.active, run.start_time, run.status, run.return_message
        FROM cron.job
        LEFT JOIN LATERAL (
            SELECT * FROM cron.job_run_details AS run WHERE run.jobid = job.jobid ORDER BY run.runid DESC LIMIT 1
        ) AS run ON true
        WHERE job.jobname = 'pg_closeness ' || id AND job.database = current_database()
        ORDER BY job.jobid DESC
        LIMIT 1;
    END IF;
END
$$;

CREATE FUNCTION closeness_internal_job_of(key uuid)
RETURNS TABLE (job_id bigint, schedule text, active boolean, last_run_at timestamptz, last_status text, last_message text)
LANGUAGE sql STABLE SECURITY DEFINER ROWS 1 SET search_path = pg_catalog, pg_temp
BEGIN ATOMIC
    SELECT job.* FROM closeness_definitions, closeness_internal_job(id) AS job WHERE secret = key;
END;
COMMENT ON FUNCTION closeness_internal_job_of IS 'Internal: the pg_cron job of a result table. Read closeness_tables instead.';

CREATE OR REPLACE VIEW closeness_tables WITH (security_barrier) AS
SELECT stored.result,
       pg_catalog.quote_ident(stored.definition #>> '{edges,schema}'::text[]) || '.'
           || pg_catalog.quote_ident(stored.definition #>> '{edges,name}'::text[]) AS edges,
       stored.definition ->> 'measure'::text AS measure,
       stored.refreshed_at, stored.duration, stored.nodes,
       job.schedule, job.job_id, job.active, job.last_run_at, job.last_status, job.last_message,
       class.relowner::regrole AS owner,
       pg_catalog.jsonb_strip_nulls(stored.definition) AS definition,
       stored.method, stored.searches, stored.rel_error, stored.rows_written
FROM closeness_definitions AS stored
JOIN pg_catalog.pg_class AS class ON class.oid = stored.result::oid
LEFT JOIN LATERAL closeness_internal_job_of(stored.secret) AS job ON true
WHERE pg_catalog.pg_has_role(class.relowner, 'USAGE');

CREATE VIEW closeness_freshness WITH (security_barrier) AS
SELECT stored.result, stored.refreshed_at, stored.nodes
FROM closeness_definitions AS stored
JOIN pg_catalog.pg_class AS class ON class.oid = stored.result::oid
WHERE pg_catalog.has_any_column_privilege(class.oid, 'SELECT') AND pg_catalog.has_schema_privilege(class.relnamespace, 'USAGE');
COMMENT ON VIEW closeness_freshness IS 'When each result table that you may read was last refreshed.';

-- Dumps
--
-- A definition travels with its table, as the argument of a trigger that never fires and needs no extension.
-- The trigger's comment tells of the last refresh. So closeness_definitions is not dumped any more, which
-- leaving the extension for a moment sees to. A role that is no superuser could not restore the extension's comment.
--
-- The extension's schema may be renamed, and another take its name. So whatever runs with our owner's rights
-- locks that name before it uses it.

ALTER EXTENSION pg_closeness DROP TABLE closeness_definitions;
ALTER EXTENSION pg_closeness ADD TABLE closeness_definitions;
COMMENT ON EXTENSION pg_closeness IS NULL;

CREATE FUNCTION closeness_internal_attach() RETURNS trigger
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    IF EXISTS (SELECT FROM pg_class WHERE oid = NEW.result::oid AND relkind = 'r')
        AND NOT EXISTS (SELECT FROM pg_trigger WHERE tgrelid = NEW.result::oid AND tgname = 'closeness_definition')
    THEN
        EXECUTE format(
            'CREATE TRIGGER closeness_definition AFTER TRUNCATE ON %s WHEN (false)
            EXECUTE FUNCTION pg_catalog.suppress_redundant_updates_trigger(%L)',
            NEW.result, jsonb_build_object('id', NEW.id, 'definition', NEW.definition)
        );
        EXECUTE format(
            'COMMENT ON TRIGGER closeness_definition ON %s IS %L',
            NEW.result, to_jsonb(NEW) - '{result,id,definition,secret}'::text[]
        );
    END IF;
    RETURN NULL;
END
$$;
COMMENT ON FUNCTION closeness_internal_attach IS 'Internal: gives a result table of 0.1.0 the copy of its definition.';

-- For the tables that are here, and for those in a dump of 0.1.0.
CREATE TRIGGER attach AFTER INSERT OR UPDATE OF id ON closeness_definitions
FOR EACH ROW EXECUTE FUNCTION closeness_internal_attach();
ALTER TABLE closeness_definitions ENABLE ALWAYS TRIGGER attach;
UPDATE closeness_definitions SET id = id;

CREATE FUNCTION closeness_internal_adopt(home text, carrier oid, with_definition boolean) RETURNS void
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp SET standard_conforming_strings = on AS $$
DECLARE
    registry text := home || '.closeness_definitions';
    result regclass;
    argument bytea;
    entry text;
    state jsonb;
BEGIN
    SELECT tgrelid, substring(tgargs FOR greatest(length(tgargs) - 1, 0)) INTO result, argument
    FROM pg_trigger JOIN pg_class AS class ON class.oid = tgrelid
    WHERE pg_trigger.oid = carrier AND relkind = 'r' AND relpersistence <> 't';
    IF NOT FOUND THEN
        RETURN;
    END IF;
    IF with_definition THEN
        entry := convert_from(argument, getdatabaseencoding());
        -- The first insert finds the id taken if a copy is restored at the same moment.
        EXECUTE format('INSERT INTO %s (result, id, definition) VALUES ($1, $2, $3) ON CONFLICT DO NOTHING', registry)
        USING result, substring(entry FROM '^\{"id": "([0-9a-f-]{36})"')::uuid, entry::jsonb -> 'definition';
        EXECUTE format(
            'INSERT INTO %s AS old (result, definition) VALUES ($1, $2)
            ON CONFLICT (result) DO UPDATE SET definition = $2 WHERE old.definition <> $2',
            registry
        ) USING result, entry::jsonb -> 'definition';
    END IF;
    BEGIN
        state := obj_description(carrier, 'pg_trigger')::jsonb;
        -- A table that is restored without its rows has not been refreshed.
        IF state IS NOT NULL AND (state ->> 'nodes' = '0' OR pg_relation_size(result) > 0) THEN
            EXECUTE format(
                'UPDATE %1$s SET (refreshed_at, duration, nodes, method, searches, rel_error, rows_written) = (
                    SELECT refreshed_at, duration, nodes, method, searches, rel_error, rows_written
                    FROM jsonb_populate_record(NULL::%1$s, $2)
                ) WHERE result::oid = $1::oid AND refreshed_at IS NULL',
                registry
            ) USING result, state - 'result';
        END IF;
    EXCEPTION WHEN data_exception OR program_limit_exceeded THEN
        -- The comment is the owner's own.
    END;
EXCEPTION WHEN data_exception OR not_null_violation OR program_limit_exceeded THEN
    RAISE WARNING 'the trigger closeness_definition on % holds no definition', result
    USING HINT = 'If that is a result table, state its definition with closeness_replace.';
END
$$;
COMMENT ON FUNCTION closeness_internal_adopt IS 'Internal: enters the definition that a table carries.';

-- Tables may have been restored before the extension, or have outlived it.
SELECT closeness_internal_adopt(pg_catalog.quote_ident(current_schema::text), oid, true)
FROM pg_catalog.pg_trigger WHERE tgname = 'closeness_definition'::name ORDER BY oid;

CREATE FUNCTION closeness_internal_guard() RETURNS event_trigger
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp SET standard_conforming_strings = on AS $$
DECLARE
    carrier record;
    id_length int := length('{"id": "') + 36;
BEGIN
    FOR carrier IN
        SELECT objid, tgrelid::regclass AS result, relowner, tgargs
        FROM pg_event_trigger_ddl_commands() JOIN pg_trigger ON pg_trigger.oid = objid JOIN pg_class AS class ON class.oid = tgrelid
        WHERE classid = 'pg_trigger'::regclass AND tgname = 'closeness_definition'
    LOOP
        IF NOT pg_has_role(carrier.relowner, 'USAGE') THEN
            RAISE insufficient_privilege USING MESSAGE = format('must be owner of %s', carrier.result),
                HINT = 'A trigger called closeness_definition defines a result table. Choose another name.';
        END IF;
        -- A copy gets an id of its own, or the next restore might give it the original's job.
        IF encode(carrier.tgargs, 'escape') ~ '^\{"id": "[0-9a-f-]{36}".*\}\\000$' AND EXISTS (
            SELECT FROM pg_trigger WHERE tgname = 'closeness_definition' AND oid <> carrier.objid
                AND substring(tgargs FOR id_length) = substring(carrier.tgargs FOR id_length)
        ) THEN
            EXECUTE format(
                'CREATE OR REPLACE TRIGGER closeness_definition AFTER TRUNCATE ON %s WHEN (false)
                EXECUTE FUNCTION pg_catalog.suppress_redundant_updates_trigger(%L)',
                carrier.result,
                '{"id": "' || gen_random_uuid()
                    || convert_from(btrim(substring(carrier.tgargs FROM id_length + 1), '\x00'), getdatabaseencoding())
            );
        END IF;
    END LOOP;
END
$$;
COMMENT ON FUNCTION closeness_internal_guard IS 'Internal: lets only its owner give a table a definition, under an id of its own.';
CREATE EVENT TRIGGER closeness_guard_definitions ON ddl_command_end WHEN TAG IN ('CREATE TRIGGER', 'CREATE SCHEMA')
EXECUTE FUNCTION closeness_internal_guard();

CREATE FUNCTION closeness_internal_restore() RETURNS event_trigger
LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    carrier oid;
    home text;
BEGIN
    FOR carrier IN
        SELECT objid FROM pg_event_trigger_ddl_commands() JOIN pg_trigger ON oid = objid
        WHERE classid = 'pg_trigger'::regclass AND tgname = 'closeness_definition'
    LOOP
        SELECT quote_ident(nspname) INTO home FROM pg_namespace
        WHERE oid = (SELECT extnamespace FROM pg_extension WHERE extname = 'pg_closeness') FOR KEY SHARE;
        EXECUTE format('SELECT %s.closeness_internal_adopt($1, $2, $3)', home) USING home, carrier, TG_TAG = 'CREATE TRIGGER';
    END LOOP;
END
$$;
COMMENT ON FUNCTION closeness_internal_restore IS 'Internal: enters the definition of a result table that is restored.';
CREATE EVENT TRIGGER closeness_restore_definitions ON ddl_command_end WHEN TAG IN ('CREATE TRIGGER', 'COMMENT')
EXECUTE FUNCTION closeness_internal_restore();

-- A definition goes with its trigger, which goes with its table.
CREATE OR REPLACE FUNCTION closeness_internal_forget() RETURNS event_trigger
LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    home text;
    forgotten uuid;
BEGIN
    IF NOT EXISTS (
        SELECT FROM pg_event_trigger_dropped_objects() WHERE object_type = 'trigger' AND address_names[3] = 'closeness_definition'
    ) THEN
        RETURN;
    END IF;
    SELECT quote_ident(nspname) INTO home FROM pg_namespace
    WHERE oid = (SELECT extnamespace FROM pg_extension WHERE extname = 'pg_closeness') FOR KEY SHARE;
    FOR forgotten IN EXECUTE format(
        'DELETE FROM %s.closeness_definitions
        WHERE NOT EXISTS (SELECT FROM pg_trigger WHERE tgrelid = result::oid AND tgname = $1) RETURNING id',
        home
    ) USING 'closeness_definition'::name LOOP
        IF EXISTS (SELECT FROM pg_extension WHERE extname = 'pg_cron') THEN
            DELETE FROM cron.job WHERE jobname = 'pg_closeness ' || forgotten AND database = current_database();
        END IF;
    END LOOP;
END
$$;

-- Jobs

CREATE FUNCTION closeness_internal_follow_schema() RETURNS event_trigger
LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    home text;
    namespace oid := (SELECT extnamespace FROM pg_extension WHERE extname = 'pg_closeness');
BEGIN
    IF EXISTS (SELECT FROM pg_event_trigger_ddl_commands() WHERE classid = 'pg_namespace'::regclass AND objid = namespace)
        AND EXISTS (SELECT FROM pg_extension WHERE extname = 'pg_cron')
    THEN
        SELECT quote_ident(nspname) INTO home FROM pg_namespace WHERE oid = namespace FOR KEY SHARE;
        EXECUTE format(
            'UPDATE cron.job SET command = format($1, $2, id) FROM %s.closeness_definitions
            WHERE jobname = ''pg_closeness '' || id AND database = current_database() AND command LIKE format($1, ''%%'', id)',
            home
        ) USING 'SELECT %1$s.closeness_refresh((SELECT result FROM %1$s.closeness_definitions WHERE id OPERATOR(pg_catalog.=) %2$L))', home;
    END IF;
END
$$;
COMMENT ON FUNCTION closeness_internal_follow_schema IS 'Internal: keeps jobs working when the extension''s schema is renamed.';
CREATE EVENT TRIGGER closeness_follow_schema ON ddl_command_end WHEN TAG IN ('ALTER SCHEMA')
EXECUTE FUNCTION closeness_internal_follow_schema();

-- Afterwards this trigger is gone, and beforehand only the statement's text tells which extension goes.
CREATE FUNCTION closeness_internal_leave() RETURNS event_trigger
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    home text;
    job record;
BEGIN
    IF EXISTS (SELECT FROM pg_extension WHERE extname = 'pg_closeness' AND pg_has_role(extowner, 'USAGE'))
        AND EXISTS (SELECT FROM pg_extension WHERE extname = 'pg_cron')
        AND has_table_privilege('pg_namespace', 'UPDATE')
        AND regexp_replace(current_query(), $re$--[^\n]*|/\*([^*]|\*+[^*/])*\*+/$re$, ' ', 'g')
            ~* $re$(^|;)\s*drop\s+extension\s[\w\s,"-]*\mpg_closeness\M$re$
    THEN
        SELECT quote_ident(nspname) INTO home FROM pg_namespace
        WHERE oid = (SELECT extnamespace FROM pg_extension WHERE extname = 'pg_closeness') FOR KEY SHARE;
        FOR job IN EXECUTE format(
            'DELETE FROM cron.job USING %s.closeness_definitions
            WHERE jobname = ''pg_closeness '' || id AND database = current_database() RETURNING result, schedule',
            home
        ) LOOP
            RAISE NOTICE 'removing the job that refreshes % at "%"', job.result, job.schedule;
        END LOOP;
    END IF;
END
$$;
COMMENT ON FUNCTION closeness_internal_leave IS 'Internal: removes the jobs along with the extension.';
CREATE EVENT TRIGGER closeness_leave ON ddl_command_start WHEN TAG IN ('DROP EXTENSION')
EXECUTE FUNCTION closeness_internal_leave();

ALTER EVENT TRIGGER closeness_guard_definitions ENABLE ALWAYS;
ALTER EVENT TRIGGER closeness_restore_definitions ENABLE ALWAYS;
ALTER EVENT TRIGGER closeness_follow_schema ENABLE ALWAYS;
ALTER EVENT TRIGGER closeness_leave ENABLE ALWAYS;

-- Default privileges may have granted more than is meant.
DO $$
DECLARE
    statement text;
BEGIN
    FOR statement IN
        SELECT DISTINCT pg_catalog.format(
            'REVOKE ALL ON %s FROM %s', name, CASE WHEN acl.grantee = 0::oid THEN 'PUBLIC' ELSE acl.grantee::regrole::text END
        )
        FROM (
            SELECT oid::regclass::text, relowner, relacl FROM pg_catalog.pg_class
            WHERE oid = ANY ('{closeness_last_call, closeness_freshness}'::regclass[]::oid[])
            UNION ALL
            SELECT pg_catalog.concat('FUNCTION ', oid::regprocedure), proowner, coalesce(proacl, pg_catalog.acldefault('f', proowner))
            FROM pg_catalog.pg_proc
            WHERE oid = ANY (
                '{closeness_internal_job, closeness_internal_attach, closeness_internal_adopt, closeness_internal_guard,
                closeness_internal_restore, closeness_internal_follow_schema, closeness_internal_leave}'::regproc[]::oid[]
            )
        ) AS object (name, owner, privileges), pg_catalog.aclexplode(privileges) AS acl
        WHERE acl.grantee <> owner
    LOOP
        EXECUTE statement;
    END LOOP;
END
$$;
GRANT SELECT ON closeness_last_call, closeness_freshness TO PUBLIC;
