SELECT rank, node AS person FROM {{ ref('people_rank') }} WHERE rank <= 2
