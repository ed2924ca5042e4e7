-- pg_closeness 0.1.0 to 0.2.0. A fresh CREATE EXTENSION runs it after the script of 0.1.0, whose rules hold here too.

\echo Use "ALTER EXTENSION pg_closeness UPDATE" to load this file. \quit
