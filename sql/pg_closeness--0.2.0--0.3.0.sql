-- pg_closeness 0.2.0 to 0.3.0. A fresh CREATE EXTENSION runs it after the earlier scripts, whose rules hold here too.
-- A function is always named with its arguments, because a user may have another of the same name.

\echo Use "ALTER EXTENSION pg_closeness UPDATE" to load this file. \quit

-- Definitions
--
-- A result table carries its definition in the trigger closeness_definition, and the state of its last refresh in that
-- trigger's comment. From now on those are the only copies, and closeness_definitions is a view of them. A table of ours
-- would be published along with the users' tables, and its rows would stop a subscription.

-- An old snapshot would miss the newest result tables, and their definitions would be lost. An extension that this
-- transaction has created has none.
DO $$
BEGIN
    IF pg_catalog.current_setting('transaction_isolation') IN ('repeatable read', 'serializable') AND EXISTS (
        SELECT FROM pg_catalog.pg_extension JOIN pg_catalog.pg_depend AS member ON refobjid = pg_extension.oid
        WHERE extname = 'pg_closeness'::name AND refclassid = pg_extension.tableoid AND pg_catalog.age(member.xmin) > 0
    ) THEN
        RAISE invalid_transaction_state USING MESSAGE = 'pg_closeness can only be updated at the level READ COMMITTED',
            HINT = 'Run BEGIN ISOLATION LEVEL READ COMMITTED; ALTER EXTENSION pg_closeness UPDATE; COMMIT.';
    END IF;
END
$$;

DROP EVENT TRIGGER closeness_guard_definitions;
DROP EVENT TRIGGER closeness_restore_definitions;
ALTER TABLE closeness_definitions RENAME TO closeness_internal_old_definitions;
DROP TRIGGER attach ON closeness_internal_old_definitions;

-- A table's owner can put anything into the argument and the comment, and that must not break the views for everybody.
CREATE FUNCTION closeness_internal_entry(
    argument bytea, comment text,
    OUT id uuid, OUT definition jsonb, OUT refreshed_at timestamptz, OUT duration interval, OUT nodes bigint,
    OUT method text, OUT searches bigint, OUT rel_error float8, OUT rows_written bigint
) LANGUAGE plpgsql STABLE SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    entry text;
BEGIN
    -- A trigger's argument ends in a zero byte.
    entry := convert_from(substring(argument FOR greatest(length(argument) - 1, 0)), getdatabaseencoding());
    definition := entry::jsonb -> 'definition';
    id := substring(entry FROM '^[{]"id": "([0-9a-f]{8}(?:-[0-9a-f]{4}){3}-[0-9a-f]{12})"');
    SELECT * INTO refreshed_at, duration, nodes, method, searches, rel_error, rows_written
    FROM jsonb_to_record(comment::jsonb) AS state (
        refreshed_at timestamptz, duration interval, nodes bigint,
        method text, searches bigint, rel_error float8, rows_written bigint
    );
EXCEPTION WHEN OTHERS THEN
    -- What was read so far stays.
END
$$;
COMMENT ON FUNCTION closeness_internal_entry(bytea, text) IS 'Internal: reads the trigger of a result table, and its comment.';

CREATE VIEW closeness_internal_entries AS
SELECT class.oid::regclass AS result, class.relowner, class.relnamespace, entry.*
FROM pg_catalog.pg_trigger AS carrier
JOIN pg_catalog.pg_class AS class ON class.oid = carrier.tgrelid
CROSS JOIN LATERAL closeness_internal_entry(carrier.tgargs, pg_catalog.obj_description(carrier.oid, 'pg_trigger'::name)) AS entry
WHERE carrier.tgname = 'closeness_definition'::name AND carrier.tgparentid = 0::oid
    AND class.relkind = 'r'::"char" AND class.relpersistence <> 't'::"char"
    AND entry.id IS NOT NULL AND entry.definition IS NOT NULL;
COMMENT ON VIEW closeness_internal_entries IS 'Internal: all result tables. Read closeness_tables instead.';

-- Scheduled jobs find their table here. The column secret is there for the dumps of 0.1.0, which fill it.
CREATE VIEW closeness_definitions WITH (security_barrier) AS
SELECT result, id, definition, refreshed_at, duration, nodes, method, searches, rel_error, rows_written, NULL::uuid AS secret
FROM closeness_internal_entries
WHERE pg_catalog.pg_has_role(relowner, 'USAGE');
COMMENT ON VIEW closeness_definitions IS 'Internal: how each of your result tables is computed. Read closeness_tables instead.';

CREATE OR REPLACE FUNCTION closeness_internal_attach() RETURNS trigger
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    IF EXISTS (SELECT FROM pg_class WHERE oid = NEW.result::oid AND relkind = 'r') THEN
        EXECUTE format(
            'CREATE OR REPLACE TRIGGER closeness_definition AFTER TRUNCATE ON %s WHEN (false)
            EXECUTE FUNCTION pg_catalog.suppress_redundant_updates_trigger(%L)',
            NEW.result, jsonb_build_object('id', coalesce(NEW.id, gen_random_uuid()), 'definition', NEW.definition)
        );
        EXECUTE format(
            'COMMENT ON TRIGGER closeness_definition ON %s IS %L',
            NEW.result, to_jsonb(NEW) - '{result,id,definition,secret}'::text[]
        );
    END IF;
    RETURN NEW;
END
$$;
COMMENT ON FUNCTION closeness_internal_attach() IS 'Internal: gives a result table the definition that was stored beside it.';

-- For the rows of the old table, and for those in a dump of 0.1.0. A dump may be restored with session_replication_role
-- set to replica, and ALTER TABLE cannot make a view's trigger fire then.
CREATE TRIGGER attach INSTEAD OF INSERT ON closeness_definitions FOR EACH ROW EXECUTE FUNCTION closeness_internal_attach();
UPDATE pg_catalog.pg_trigger SET tgenabled = 'A' WHERE tgrelid = 'closeness_definitions'::regclass::oid;
INSERT INTO closeness_definitions SELECT * FROM closeness_internal_old_definitions;

-- A trigger that was renamed into a definition has passed no check, and may bear another table's id. It gets its own.
INSERT INTO closeness_definitions (result, definition)
SELECT result, definition FROM closeness_internal_entries
WHERE result::oid NOT IN (SELECT result::oid FROM closeness_internal_old_definitions);

CREATE FUNCTION closeness_internal_job(result regclass)
RETURNS TABLE (job_id bigint, schedule text, active boolean, last_run_at timestamptz, last_status text, last_message text)
LANGUAGE c STABLE ROWS 1 AS 'MODULE_PATHNAME';
COMMENT ON FUNCTION closeness_internal_job(regclass) IS 'Internal: the pg_cron job of your result table. Read closeness_tables instead.';

CREATE OR REPLACE VIEW closeness_tables WITH (security_barrier) AS
SELECT stored.result,
       pg_catalog.quote_ident(stored.definition #>> '{edges,schema}'::text[]) || '.'
           || pg_catalog.quote_ident(stored.definition #>> '{edges,name}'::text[]) AS edges,
       stored.definition ->> 'measure'::text AS measure,
       stored.refreshed_at, stored.duration, stored.nodes,
       job.schedule, job.job_id, job.active, job.last_run_at, job.last_status, job.last_message,
       stored.relowner::regrole AS owner,
       pg_catalog.jsonb_strip_nulls(stored.definition) AS definition,
       stored.method, stored.searches, stored.rel_error, stored.rows_written
FROM closeness_internal_entries AS stored
LEFT JOIN LATERAL closeness_internal_job(stored.result) AS job ON true
WHERE pg_catalog.pg_has_role(stored.relowner, 'USAGE');

CREATE OR REPLACE VIEW closeness_freshness WITH (security_barrier) AS
SELECT result, refreshed_at, nodes
FROM closeness_internal_entries
WHERE pg_catalog.has_any_column_privilege(result::oid, 'SELECT') AND pg_catalog.has_schema_privilege(relnamespace, 'USAGE');

DROP FUNCTION closeness_internal_job_of(uuid), closeness_internal_job(uuid), closeness_internal_adopt(text, oid, boolean);
DROP TABLE closeness_internal_old_definitions;

-- Event triggers
--
-- They are PL/pgSQL, so that other DDL does not need the library. Their queries see the catalog under the user's
-- snapshot, which may be old. So they lock each row that they rely on: that fails if the row has changed, and keeps it
-- from changing.

-- Its COMMENT fires users' event triggers, which expect their own search_path. So it keeps that, and qualifies every name.
CREATE OR REPLACE FUNCTION closeness_internal_guard() RETURNS event_trigger LANGUAGE plpgsql AS $$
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
COMMENT ON FUNCTION closeness_internal_guard() IS 'Internal: lets only its owner give a table a definition.';
CREATE EVENT TRIGGER closeness_guard_definitions ON ddl_command_end WHEN TAG IN ('CREATE TRIGGER', 'CREATE SCHEMA')
EXECUTE FUNCTION closeness_internal_guard();

CREATE FUNCTION closeness_internal_adopt(carrier oid, is_comment boolean) RETURNS void
LANGUAGE c STRICT AS 'MODULE_PATHNAME';
COMMENT ON FUNCTION closeness_internal_adopt(oid, boolean) IS 'Internal: checks the trigger of a restored result table, or its comment.';

CREATE OR REPLACE FUNCTION closeness_internal_restore() RETURNS event_trigger
LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    carrier oid;
    home name;
BEGIN
    -- A dump of 0.1.0 gives the state through our trigger attach, and may load the table's rows only afterwards.
    IF TG_TAG = 'COMMENT' AND pg_trigger_depth() > 0 THEN
        RETURN;
    END IF;
    FOR carrier IN
        SELECT objid FROM pg_event_trigger_ddl_commands()
        WHERE classid = 'pg_trigger'::regclass AND object_identity ~ '^"?closeness_definition"? on '
    LOOP
        SELECT nspname INTO STRICT home FROM pg_extension JOIN pg_namespace ON pg_namespace.oid = extnamespace
        WHERE extname = 'pg_closeness' FOR KEY SHARE;
        EXECUTE format('SELECT %I.closeness_internal_adopt($1, $2)', home) USING carrier, TG_TAG = 'COMMENT';
    END LOOP;
END
$$;
COMMENT ON FUNCTION closeness_internal_restore() IS 'Internal: gives a restored result table an id of its own, and a true state.';
CREATE EVENT TRIGGER closeness_restore_definitions ON ddl_command_end
WHEN TAG IN ('CREATE TRIGGER', 'ALTER TRIGGER', 'CREATE SCHEMA', 'COMMENT')
EXECUTE FUNCTION closeness_internal_restore();

ALTER EVENT TRIGGER closeness_guard_definitions ENABLE ALWAYS;
ALTER EVENT TRIGGER closeness_restore_definitions ENABLE ALWAYS;

-- pg_cron hears of a plain DELETE or UPDATE through a trigger, which does not fire if session_replication_role is replica.
-- So jobs are removed with cron.unschedule, and are updated with that setting at origin.

-- The id has gone with the trigger, so it removes every job whose id no table has.
CREATE OR REPLACE FUNCTION closeness_internal_forget() RETURNS event_trigger
LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    home name;
BEGIN
    PERFORM FROM pg_event_trigger_dropped_objects() WHERE object_type = 'trigger' AND address_names[3] = 'closeness_definition';
    IF FOUND THEN
        PERFORM FROM pg_extension WHERE extname = 'pg_cron' FOR KEY SHARE;
    END IF;
    IF FOUND THEN
        SELECT nspname INTO STRICT home FROM pg_extension JOIN pg_namespace ON pg_namespace.oid = extnamespace
        WHERE extname = 'pg_closeness' FOR KEY SHARE;
        EXECUTE format(
            'SELECT cron.unschedule(jobid) FROM cron.job WHERE jobname::text ~ $1 AND database = current_database()
            AND jobname::text NOT IN (SELECT ''pg_closeness '' || id FROM %I.closeness_internal_entries)',
            home
        ) USING '^pg_closeness [0-9a-f-]{36}$';
    END IF;
END
$$;
COMMENT ON FUNCTION closeness_internal_forget() IS 'Internal: removes the job of a dropped result table.';

CREATE OR REPLACE FUNCTION closeness_internal_follow_schema() RETURNS event_trigger
LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp SET session_replication_role = origin AS $$
DECLARE
    home name;
BEGIN
    SELECT nspname INTO home FROM pg_extension JOIN pg_namespace ON pg_namespace.oid = extnamespace
    WHERE extname = 'pg_closeness'
        AND extnamespace IN (SELECT objid FROM pg_event_trigger_ddl_commands() WHERE classid = 'pg_namespace'::regclass)
    FOR KEY SHARE;
    IF FOUND THEN
        PERFORM FROM pg_extension WHERE extname = 'pg_cron' FOR KEY SHARE;
    END IF;
    IF FOUND THEN
        EXECUTE format(
            'UPDATE cron.job SET command = format($1, $2, id) FROM %I.closeness_internal_entries
            WHERE jobname = ''pg_closeness '' || id AND database = current_database() AND command LIKE format($1, ''%%'', id)',
            home
        ) USING 'SELECT %1$s.closeness_refresh((SELECT result FROM %1$s.closeness_definitions WHERE id OPERATOR(pg_catalog.=) %2$L))',
            quote_ident(home);
    END IF;
END
$$;

-- Afterwards this trigger is gone, and beforehand only the statement's text tells which extension goes.
CREATE OR REPLACE FUNCTION closeness_internal_leave() RETURNS event_trigger
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    home name;
    job record;
BEGIN
    -- Locking a row of the catalog takes that privilege. A role without it cannot drop the extension either.
    IF NOT has_table_privilege('pg_namespace', 'UPDATE')
        OR regexp_replace(current_query(), $re$--[^\n]*|/\*([^*]|\*+[^*/])*\*+/$re$, ' ', 'g')
            !~* $re$(^|;)\s*drop\s+extension\s[\w\s,"-]*\mpg_closeness\M$re$
    THEN
        RETURN;
    END IF;
    SELECT nspname INTO home FROM pg_extension JOIN pg_namespace ON pg_namespace.oid = extnamespace
    WHERE extname = 'pg_closeness' AND pg_has_role(extowner, 'USAGE') FOR KEY SHARE;
    IF FOUND THEN
        PERFORM FROM pg_extension WHERE extname = 'pg_cron' FOR KEY SHARE;
    END IF;
    IF FOUND THEN
        FOR job IN EXECUTE format(
            'SELECT result, schedule, cron.unschedule(jobid) FROM cron.job, %I.closeness_internal_entries
            WHERE jobname = ''pg_closeness '' || id AND database = current_database()',
            home
        ) LOOP
            RAISE NOTICE 'removing the job that refreshes % at "%"', job.result, job.schedule;
        END LOOP;
    END IF;
END
$$;

-- The decays keep a tolerance unless k is given.

CREATE OR REPLACE FUNCTION closeness_decay(
    edges regclass DEFAULT NULL, k integer DEFAULT NULL,
    decay text DEFAULT 'harmonic', scale float8 DEFAULT 1, method text DEFAULT 'auto',
    query text DEFAULT NULL, source text DEFAULT NULL, target text DEFAULT NULL,
    cost text DEFAULT NULL, reverse_cost text DEFAULT NULL, direction text DEFAULT 'undirected',
    nodes regclass DEFAULT NULL, node_id text DEFAULT NULL, node_weight text DEFAULT NULL,
    seed bigint DEFAULT 0, options jsonb DEFAULT '{}'
) RETURNS TABLE (node bigint, node_text text, closeness float8, rel_error float8)
LANGUAGE c STABLE COST 10000 ROWS 10000 AS 'MODULE_PATHNAME';

CREATE OR REPLACE FUNCTION closeness_harmonic(
    edges regclass DEFAULT NULL, k integer DEFAULT NULL, method text DEFAULT 'auto',
    query text DEFAULT NULL, source text DEFAULT NULL, target text DEFAULT NULL,
    cost text DEFAULT NULL, reverse_cost text DEFAULT NULL, direction text DEFAULT 'undirected',
    nodes regclass DEFAULT NULL, node_id text DEFAULT NULL, node_weight text DEFAULT NULL,
    seed bigint DEFAULT 0, options jsonb DEFAULT '{}'
) RETURNS TABLE (node bigint, node_text text, closeness float8, rel_error float8)
LANGUAGE c STABLE COST 10000 ROWS 10000 AS 'MODULE_PATHNAME';

-- Places

CREATE FUNCTION closeness_distances(
    edges regclass DEFAULT NULL, origins text DEFAULT NULL, destinations text DEFAULT NULL,
    radius float8 DEFAULT NULL, n integer DEFAULT NULL, for_nodes anycompatiblearray DEFAULT NULL::bigint[],
    query text DEFAULT NULL, source text DEFAULT NULL, target text DEFAULT NULL,
    cost text DEFAULT NULL, reverse_cost text DEFAULT NULL, direction text DEFAULT 'undirected',
    nodes regclass DEFAULT NULL, node_id text DEFAULT NULL, node_weight text DEFAULT NULL,
    seed bigint DEFAULT 0, options jsonb DEFAULT '{}'
) RETURNS TABLE (
    origin bigint, origin_text text, destination bigint, destination_text text, category text, distance float8, rank bigint
)
LANGUAGE c STABLE COST 10000 ROWS 10000 AS 'MODULE_PATHNAME';
COMMENT ON FUNCTION closeness_distances(
    regclass, text, text, float8, integer, anycompatiblearray, text, text, text, text, text, text, regclass, text, text, bigint, jsonb
) IS 'The exact distance from each origin to each destination, or to its n nearest of each category.';

CREATE FUNCTION closeness_access(
    edges regclass DEFAULT NULL, origins text DEFAULT NULL, destinations text DEFAULT NULL,
    radii float8[] DEFAULT '{Infinity}', decay text DEFAULT NULL, scale float8 DEFAULT NULL,
    for_nodes anycompatiblearray DEFAULT NULL::bigint[],
    query text DEFAULT NULL, source text DEFAULT NULL, target text DEFAULT NULL,
    cost text DEFAULT NULL, reverse_cost text DEFAULT NULL, direction text DEFAULT 'undirected',
    nodes regclass DEFAULT NULL, node_id text DEFAULT NULL, node_weight text DEFAULT NULL,
    seed bigint DEFAULT 0, options jsonb DEFAULT '{}'
) RETURNS TABLE (
    origin bigint, origin_text text, category text, radius float8,
    reach float8, avg_distance float8, nearest float8, gravity float8
)
LANGUAGE c STABLE COST 10000 ROWS 10000 AS 'MODULE_PATHNAME';
COMMENT ON FUNCTION closeness_access(
    regclass, text, text, float8[], text, float8, anycompatiblearray, text, text, text, text, text, text, regclass, text, text, bigint, jsonb
) IS 'For each origin, category and radius: how many destinations are within it, and how near they are.';

-- Kept graphs

CREATE FUNCTION closeness_internal_cache() RETURNS TABLE (graph bigint, bytes bigint, last_used float8)
LANGUAGE c ROWS 10 AS 'MODULE_PATHNAME';
COMMENT ON FUNCTION closeness_internal_cache() IS 'Internal: the images of the kept graphs that you may read. Read closeness_cache instead.';

CREATE VIEW closeness_cache AS
SELECT graph::oid::regclass AS graph, pg_catalog.sum(bytes)::bigint AS bytes, pg_catalog.to_timestamp(pg_catalog.max(last_used)) AS last_used_at
FROM closeness_internal_cache() GROUP BY 1;
COMMENT ON VIEW closeness_cache IS 'The kept graphs that the server holds ready, and that you may read.';
GRANT SELECT ON closeness_cache TO PUBLIC;
GRANT EXECUTE ON FUNCTION closeness_internal_cache() TO PUBLIC;

-- The figures of a network

CREATE FUNCTION closeness_components(
    edges regclass DEFAULT NULL,
    query text DEFAULT NULL, source text DEFAULT NULL, target text DEFAULT NULL,
    cost text DEFAULT NULL, reverse_cost text DEFAULT NULL, direction text DEFAULT 'undirected',
    nodes regclass DEFAULT NULL, node_id text DEFAULT NULL, node_weight text DEFAULT NULL,
    seed bigint DEFAULT 0, options jsonb DEFAULT '{}'
) RETURNS TABLE (node bigint, node_text text, component bigint, size bigint)
LANGUAGE c STABLE COST 10000 ROWS 10000 AS 'MODULE_PATHNAME';
COMMENT ON FUNCTION closeness_components(
    regclass, text, text, text, text, text, text, regclass, text, text, bigint, jsonb
) IS 'The component of each node, numbered by falling size: weak ones, or strong ones for round trips.';

CREATE FUNCTION closeness_eccentricity(
    edges regclass DEFAULT NULL, for_nodes anycompatiblearray DEFAULT NULL::bigint[],
    query text DEFAULT NULL, source text DEFAULT NULL, target text DEFAULT NULL,
    cost text DEFAULT NULL, reverse_cost text DEFAULT NULL, direction text DEFAULT 'undirected',
    nodes regclass DEFAULT NULL, node_id text DEFAULT NULL, node_weight text DEFAULT NULL,
    seed bigint DEFAULT 0, options jsonb DEFAULT '{}'
) RETURNS TABLE (node bigint, node_text text, eccentricity float8)
LANGUAGE c STABLE COST 10000 ROWS 10000 AS 'MODULE_PATHNAME';
COMMENT ON FUNCTION closeness_eccentricity(
    regclass, anycompatiblearray, text, text, text, text, text, text, regclass, text, text, bigint, jsonb
) IS 'The greatest distance from each node to one that it reaches.';

CREATE FUNCTION closeness_diameter(
    edges regclass DEFAULT NULL,
    query text DEFAULT NULL, source text DEFAULT NULL, target text DEFAULT NULL,
    cost text DEFAULT NULL, reverse_cost text DEFAULT NULL, direction text DEFAULT 'undirected',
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
    cost text DEFAULT NULL, reverse_cost text DEFAULT NULL, direction text DEFAULT 'undirected',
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
    cost text DEFAULT NULL, reverse_cost text DEFAULT NULL, direction text DEFAULT 'undirected',
    nodes regclass DEFAULT NULL, node_id text DEFAULT NULL, node_weight text DEFAULT NULL,
    seed bigint DEFAULT 0, options jsonb DEFAULT '{}'
) RETURNS TABLE (node bigint, node_text text, radius float8, betweenness float8, std_error float8)
LANGUAGE c STABLE COST 10000 ROWS 10000 AS 'MODULE_PATHNAME';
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
LANGUAGE c STABLE COST 10000 ROWS 10000 AS 'MODULE_PATHNAME';
COMMENT ON FUNCTION closeness_segments(regclass, float8[], text, text, text, text, text, jsonb)
IS 'For each line and radius, the integration and choice of space syntax, by angle or by length.';

-- Estimates for the planner

CREATE FUNCTION closeness_internal_rows(request internal) RETURNS internal LANGUAGE c STRICT AS 'MODULE_PATHNAME';
COMMENT ON FUNCTION closeness_internal_rows(internal) IS 'Internal: tells the planner how many rows a call returns.';

-- These are the functions whose rows depend on their input.
DO $$
DECLARE
    member regprocedure;
BEGIN
    FOR member IN
        SELECT pg_proc.oid FROM pg_catalog.pg_proc
        JOIN pg_catalog.pg_depend ON classid = pg_proc.tableoid AND objid = pg_proc.oid AND deptype = 'e'::"char"
        JOIN pg_catalog.pg_extension ON pg_extension.oid = refobjid AND extname = 'pg_closeness'::name
        WHERE prorows = 10000::real OR proname = ANY ('{closeness_top, closeness_group}'::name[])
    LOOP
        EXECUTE pg_catalog.format('ALTER FUNCTION %s SUPPORT closeness_internal_rows', member);
    END LOOP;
END
$$;

-- What the last call decided

CREATE FUNCTION closeness_internal_last_plan() RETURNS TABLE (is_top_settled boolean, plan text)
LANGUAGE c ROWS 1 AS 'MODULE_PATHNAME';
COMMENT ON FUNCTION closeness_internal_last_plan() IS 'Internal: the plan of the last finished call. Read closeness_last_call instead.';

CREATE OR REPLACE VIEW closeness_last_call AS
SELECT function, nodes, edges, method, searches, rel_error, peak_bytes,
       scan + build + search + output AS duration, scan, build, search, output, is_top_settled, plan::jsonb
FROM (
    SELECT function, nodes, edges, method, searches, rel_error, peak_bytes,
           scan * interval '1 s' AS scan, build * interval '1 s' AS build,
           search * interval '1 s' AS search, output * interval '1 s' AS output
    FROM closeness_internal_last_call()
) AS last, closeness_internal_last_plan();

-- Privileges

-- Default privileges may have granted more than is meant, or less.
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
            WHERE oid = ANY ('{closeness_definitions, closeness_internal_entries}'::regclass[]::oid[])
            UNION ALL
            SELECT pg_catalog.concat('FUNCTION ', oid::regprocedure), proowner, coalesce(proacl, pg_catalog.acldefault('f', proowner))
            FROM pg_catalog.pg_proc WHERE oid = 'closeness_internal_adopt(oid, boolean)'::regprocedure::oid
        ) AS object (name, owner, privileges), pg_catalog.aclexplode(privileges) AS acl
        WHERE acl.grantee <> owner
    LOOP
        EXECUTE statement;
    END LOOP;
END
$$;
GRANT SELECT ON closeness_definitions TO PUBLIC;
GRANT EXECUTE ON FUNCTION closeness_internal_entry(bytea, text), closeness_internal_job(regclass), closeness_internal_last_plan() TO PUBLIC;
