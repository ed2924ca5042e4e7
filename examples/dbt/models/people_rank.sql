{{ config(materialized='closeness', closeness={'measure': 'harmonic', 'options': {'repeated': 'count'}}) }}
SELECT sender, recipient FROM {{ ref('mails') }}
