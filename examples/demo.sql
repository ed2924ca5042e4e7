\echo
\echo 'The five most central members of the karate club:'
\set ECHO queries
SELECT node, closeness, avg_distance FROM closeness('karate') ORDER BY closeness DESC, node LIMIT 5;
\set ECHO none

\echo 'Generating a graph of 250,000 nodes and a million edges...'
CREATE TABLE edges AS
SELECT node AS source, floor(node * random() ^ 2)::integer AS target
FROM generate_series(1, 250000) AS node, generate_series(1, 4);
VACUUM ANALYZE edges;

\set ECHO queries
\timing on
SELECT node, closeness, rel_error FROM closeness_hybrid('edges', 100) ORDER BY closeness DESC LIMIT 5;
