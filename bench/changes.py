"""Live questions with lists of changes, and places as points."""

import json
from functools import partial

from .database import seconds
from .graphs import Graph, preferential, watts_strogatz
from .pictures import import_streets
from .report import ratio
from .suite import Suite

FLAGS, HUBS, ADDED, HOMES, SCHOOLS = 5000, 2000, 1000, 80_000, 300
NOTHING = "SELECT count(*) FROM closeness_local('kept', 1, for_nodes => '{}'::uuid[])"


def accounts(suite: Suite) -> None:
    """One account's flagged neighbours within three hops, with uuids."""
    database, nodes = suite.database, 50_000 if suite.quick else 1_000_000
    suite.report.table("Flagged accounts nearby, in ms", "graph", "lists", "ours", "beside", "its time", "ratio")
    with_hubs = Graph("payments", partial(preferential, nodes, 3))
    for graph in [with_hubs, Graph("payments without hubs", partial(watts_strogatz, nodes, 3, 0.5))]:
        uuid = "md5(({})::text)::uuid".format
        database.run(
            f"""DROP TABLE IF EXISTS paid, kept, flags, hubs, news;
                CREATE TABLE paid AS SELECT {uuid("source")} payer, {uuid("target")} payee FROM {database.table(graph)};
                CREATE TABLE flags AS SELECT {uuid(f"n * {nodes // FLAGS - 1}")} id FROM generate_series(1, {FLAGS}) n;
                CREATE TABLE hubs AS SELECT payee FROM paid GROUP BY 1 ORDER BY count(*) DESC LIMIT {HUBS};
                CREATE TABLE news AS SELECT {uuid("7 * n")} payer, {uuid(f"{nodes - ADDED // 2} + n")} payee
                FROM generate_series(1, {ADDED}) n;
                SELECT closeness_create('kept', 'paid', measure => 'graph')"""
        )
        account = f"'{database.run(f'SELECT {uuid(nodes // 2)}')[0][0]}'::uuid"
        options = json.dumps({"added": "news", "avoid": "hubs"} if graph is with_hubs else {})
        ours = database.milliseconds(
            f"""SELECT count(*) FROM closeness_distances('kept', destinations => 'flags', radius => 3,
                                                        for_nodes => ARRAY[{account}], options => '{options}')"""
        )
        if graph is with_hubs:
            counts = "SELECT (SELECT count(*) FROM flags), (SELECT count(*) FROM hubs), (SELECT count(*) FROM news)"
            floor = database.milliseconds(NOTHING) + database.milliseconds(counts)
            suite.report.row(graph.name, "all", ours, "an empty call and `count(*)`", floor, ratio(floor, ours))
            continue
        database.run(
            """CREATE INDEX ON paid (payer); CREATE INDEX ON paid (payee); CREATE INDEX ON flags (id);
               ANALYZE paid, flags"""
        )
        theirs = database.milliseconds(
            f"""WITH RECURSIVE near (id, hops) AS (
                    SELECT {account}, 0 UNION
                    SELECT other, hops + 1 FROM near, LATERAL (SELECT payee FROM paid WHERE payer = id
                        UNION ALL SELECT payer FROM paid WHERE payee = id) AS next (other) WHERE hops < 3)
                SELECT id, min(hops) FROM near JOIN flags USING (id) GROUP BY id"""
        )
        suite.report.row(graph.name, "flags", ours, "a recursive query", theirs, ratio(theirs, ours))


def points(suite: Suite) -> None:
    database = suite.database
    if suite.city is None:
        return
    import_streets(suite.city, database)
    beside_streets = "SELECT n AS id, ST_Translate(ST_LineInterpolatePoint(geom, 0.3), 9, 7) AS geom"
    numbered = "(SELECT geom, row_number() OVER (ORDER BY md5(id::text)) AS n FROM streets) AS s"
    x, y = database.run("SELECT avg(x1), avg(y1) FROM ways")[0]
    database.run(
        f"""CREATE TABLE streets AS SELECT gid AS id, source, target, length_m,
                   ST_Transform(the_geom, {(32601 if y > 0 else 32701) + int((x + 180) // 6)}) AS geom FROM ways;
            CREATE INDEX ON streets USING gist (geom);
            CREATE TABLE homes AS {beside_streets} FROM {numbered} WHERE n <= {HOMES};
            CREATE TABLE schools AS SELECT * FROM homes WHERE id <= {SCHOOLS}; ANALYZE streets, homes, schools;
            SELECT closeness_create('kept', 'streets', measure => 'graph', cost => 'length_m',
                                    options => '{{"geom": "geom"}}')"""
    )
    suite.report.table("Places as points on a kept city, in ms", "work", "ours", "beside", "its time", "ratio")
    ends = ", ".join(f"'{geom}'::geometry" for (geom,) in database.run("SELECT geom FROM schools ORDER BY id LIMIT 2"))
    ours, nothing = (
        database.milliseconds(f"SELECT count(*) FROM closeness_path('kept', {ends})"),
        database.milliseconds(NOTHING),
    )
    suite.report.row("a route between two points", ours, "an empty call", nothing, ratio(nothing, ours))
    ours = 1000 * database.time("closeness_distances('kept', 'homes', 'schools', n => 1)")
    snapping = """SELECT sum(fraction), sum(approach) FROM homes, LATERAL (
        SELECT ST_LineLocatePoint(geom, homes.geom) AS fraction, ST_Distance(geom, homes.geom) AS approach
        FROM streets ORDER BY geom <-> homes.geom LIMIT 1) AS nearest"""
    theirs = 1000 * seconds(partial(database.run, snapping))
    suite.report.row(
        f"{HOMES:,} homes and their nearest school", ours, "snapping in PostGIS", theirs, ratio(theirs, ours)
    )
