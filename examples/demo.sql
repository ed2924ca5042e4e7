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
\timing off
\set ECHO none

\echo 'Keeping the graph, so that further calls need not read it again...'
CREATE TABLE flagged AS SELECT node, 'list ' || node % 2 AS category FROM generate_series(125, 250000, 125) AS node;
\set ECHO queries
\timing on
SELECT closeness_create('network', 'edges', measure => 'graph');
\echo 'How many nodes lie within two hops of one node? The first call builds the graph, and the second finds it ready.'
SELECT node, reach, avg_distance FROM closeness_local('network', 2, for_nodes => ARRAY[200000]);
SELECT node, reach, avg_distance FROM closeness_local('network', 2, for_nodes => ARRAY[200001]);
\echo 'Which flagged nodes are the nearest to it, on each of two lists?'
SELECT category, rank, destination, distance
FROM closeness_distances('network', destinations => 'flagged', n => 2, for_nodes => ARRAY[200001]) ORDER BY 1, 2;
\echo 'By which way are two nodes connected, if node 0 is out of bounds?'
SELECT seq, node, distance FROM closeness_path('network', 200001, 125, options => '{"avoid": "SELECT 0"}');
