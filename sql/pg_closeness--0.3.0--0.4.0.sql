-- pg_closeness 0.3.0 to 0.4.0. It leads to the catalog of pg_closeness--0.4.0.sql, whose rules hold here too.

\echo Use "ALTER EXTENSION pg_closeness UPDATE" to load this file. \quit

-- This view has a trigger whose state no DDL can express, which stops pg_upgrade.
DROP VIEW closeness_definitions;
DROP FUNCTION closeness_internal_attach();
DROP EVENT TRIGGER closeness_leave;

CREATE SCHEMA closeness_internal;
COMMENT ON SCHEMA closeness_internal IS 'Internal: what the views and the event triggers of pg_closeness are made of.';

-- These functions move there, and so keep the views and the event triggers that use them.
DO $$
DECLARE
    member record;
BEGIN
    FOR member IN
        SELECT oid::regprocedure AS function, pg_catalog.replace(proname::text, 'closeness_internal_', '') AS name
        FROM pg_catalog.pg_proc WHERE oid = ANY (ARRAY[
            'closeness_internal_rows(internal)', 'closeness_internal_job(regclass)', 'closeness_internal_progress()',
            'closeness_internal_cache()', 'closeness_internal_adopt(oid, boolean)', 'closeness_internal_guard()',
            'closeness_internal_restore()', 'closeness_internal_forget()', 'closeness_internal_follow_schema()',
            'closeness_internal_leave()'
        ]::regprocedure[]::oid[])
    LOOP
        EXECUTE pg_catalog.format('COMMENT ON FUNCTION %s IS NULL', member.function);
        EXECUTE pg_catalog.format('ALTER FUNCTION %s SET SCHEMA closeness_internal', member.function);
        EXECUTE pg_catalog.format('ALTER FUNCTION %s RENAME TO %I', member.function, member.name);
    END LOOP;
END
$$;

-- Result tables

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

CREATE OR REPLACE VIEW closeness_tables WITH (security_barrier) AS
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

CREATE OR REPLACE VIEW closeness_freshness WITH (security_barrier) AS
SELECT result, refreshed_at, nodes, (SELECT last_status FROM closeness_internal.job(result)) AS last_status
FROM closeness_internal.entries
WHERE pg_catalog.has_any_column_privilege(result::oid, 'SELECT') AND pg_catalog.has_schema_privilege(relnamespace, 'USAGE');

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

CREATE OR REPLACE FUNCTION closeness_internal.restore() RETURNS event_trigger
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

CREATE FUNCTION closeness_internal.release(carrier oid, table_stays boolean) RETURNS void
LANGUAGE c STRICT AS 'MODULE_PATHNAME', 'closeness_internal_release';

CREATE OR REPLACE FUNCTION closeness_internal.forget() RETURNS event_trigger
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

-- The query sees the catalog under the user's snapshot, which may be old. So it locks the rows that it relies on, which
-- fails if they have changed. pg_cron hears of an UPDATE through a trigger, which would not fire in the role of a replica.
CREATE OR REPLACE FUNCTION closeness_internal.follow_schema() RETURNS event_trigger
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

-- No event trigger of ours is left once the extension has gone. So this one only loads the library, by an idle call,
-- and the library then hears of the drop.
CREATE OR REPLACE FUNCTION closeness_internal.leave() RETURNS event_trigger
LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    PERFORM FROM closeness_internal.job(NULL);
EXCEPTION WHEN undefined_file THEN
    -- The extension must still be dropped once the library has been removed.
END
$$;
CREATE EVENT TRIGGER closeness_leave ON ddl_command_start WHEN TAG IN ('DROP EXTENSION', 'DROP SCHEMA', 'DROP OWNED')
EXECUTE FUNCTION closeness_internal.leave();
ALTER EVENT TRIGGER closeness_leave ENABLE ALWAYS;

-- During and after a call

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

CREATE OR REPLACE VIEW closeness_last_call AS
SELECT function, nodes, edges, method, searches, rel_error, peak_bytes,
       (scan + build + search + output) * interval '1 s' AS duration,
       scan * interval '1 s' AS scan, build * interval '1 s' AS build,
       search * interval '1 s' AS search, output * interval '1 s' AS output, is_top_settled, plan::jsonb
FROM closeness_internal.last_call();

CREATE OR REPLACE VIEW closeness_cache AS
SELECT graph::oid::regclass AS graph, pg_catalog.sum(bytes)::bigint AS bytes, pg_catalog.to_timestamp(pg_catalog.max(last_used)) AS last_used_at
FROM closeness_internal.cache() GROUP BY 1;

DROP VIEW closeness_internal_entries;
DROP FUNCTION closeness_internal_entry(bytea, text), closeness_internal_last_call(), closeness_internal_last_plan();

-- Arguments

-- These four default to NULL, so that a call can tell whether they were given.
DO $$
DECLARE
    definition text;
BEGIN
    FOR definition IN
        SELECT pg_catalog.pg_get_functiondef(function.oid)
        FROM pg_catalog.pg_proc AS function
        JOIN pg_catalog.pg_depend ON classid = 'pg_catalog.pg_proc'::regclass::oid AND objid = function.oid AND deptype = 'e'
        JOIN pg_catalog.pg_extension AS extension ON extension.oid = refobjid AND extname = 'pg_closeness'
        WHERE pronargdefaults > 0::smallint
    LOOP
        EXECUTE pg_catalog.regexp_replace(
            definition,
            E'\\m(direction text|distance text|tolerance double precision|scale double precision) DEFAULT [^,]+'::text,
            E'\\1 DEFAULT NULL'::text, 'g'::text
        );
    END LOOP;
END
$$;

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
                '{closeness_definitions, closeness_memory_use}'::regclass[]::oid[]
            )
        ) AS object (name, owner, privileges), pg_catalog.aclexplode(privileges) AS acl
        WHERE acl.grantee <> owner
    LOOP
        EXECUTE statement;
    END LOOP;
END
$$;
GRANT SELECT ON closeness_definitions, closeness_memory_use TO PUBLIC;
GRANT EXECUTE ON FUNCTION closeness_internal.entry, closeness_internal.job, closeness_internal.progress,
    closeness_internal.last_call, closeness_internal.memory_use, closeness_internal.cache TO PUBLIC;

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
