{{ config(materialized='table') }}
SELECT * FROM (VALUES ('ann', 'bob'), ('bob', 'ann'), ('bob', 'cy'), ('cy', 'dee')) AS mails (sender, recipient)
