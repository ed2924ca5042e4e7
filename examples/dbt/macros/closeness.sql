{#
  Makes a model a result table of pg_closeness. The model selects the edges, and its setting `closeness` holds the
  other arguments of closeness_replace. The extension's schema must be in the search_path.

  The table is refreshed in place, also by --full-refresh, so that views, grants and a schedule stay.
  Where closeness_replace refuses that, --full-refresh puts a new table in its place.
#}
{% materialization closeness, adapter='postgres' %}
  {%- set existing = load_cached_relation(this) -%}
  {%- set table = this.incorporate(type='table') -%}
  {%- set spare = make_intermediate_relation(table) -%}
  {#- The flag --empty only tries the spare table, because a schedule would go on running its empty query. -#}
  {%- set is_trial = flags.EMPTY and existing is not none -%}
  {%- set built = spare if is_trial else table -%}
  {%- set has_contract = config.get('contract').enforced -%}

  {% if has_contract and (model.constraints or model.columns.values() | selectattr('constraints') | list) %}
    {% do exceptions.raise_compiler_error(
      "A closeness model cannot enforce constraints. Take them out of its contract, and use data tests instead.") %}
  {% endif %}

  {{ drop_relation_if_exists(load_cached_relation(spare)) }}
  {{ run_hooks(pre_hooks, inside_transaction=False) }}
  {{ run_hooks(pre_hooks, inside_transaction=True) }}

  {# Old indexes go first, because a unique one could reject the new rows. #}
  {% set indexes = closeness_wanted_indexes(built) %}
  {% for name in closeness_present_indexes(built) if name not in indexes %}
    {% do run_query(get_drop_index_sql(built, name)) %}
  {% endfor %}

  {# Only closeness_replace knows what it can do in place. Jinja cannot catch its refusal, so SQL does. #}
  {% set attempt %}
    BEGIN
      PERFORM {{ closeness_call(built, sql) }};
    EXCEPTION WHEN wrong_object_type OR dependent_objects_still_exist OR duplicate_column THEN
      PERFORM set_config('dbt.closeness_refusal', SQLERRM, true);
    END
  {% endset %}
  {% call statement('main', fetch_result=True) -%}
    {{ config.get('sql_header') or '' }}
    DO {{ closeness_literal(attempt) }};
    SELECT current_setting('dbt.closeness_refusal', true)
  {%- endcall %}
  {% set refusal = load_result('main').data[0][0] %}

  {% if refusal %}
    {% if is_trial or not should_full_refresh() %}
      {% do exceptions.raise_compiler_error(refusal ~ ". Run dbt with --full-refresh to build the table anew. "
        ~ "That drops its views, grants and schedule.") %}
    {% endif %}
    {% do log("Building " ~ table ~ " anew, without its views, grants and schedule: " ~ refusal, info=True) %}
    {# The old table stays readable while the new one is computed. #}
    {% call statement('main') %} SELECT {{ closeness_call(spare, sql) }} {% endcall %}
    {{ drop_relation_if_exists(existing) }}
    {{ adapter.rename_relation(spare, table) }}
  {% endif %}

  {# The contract describes the result, and not the edges that the model selects. #}
  {% if has_contract %}
    {% do get_assert_columns_equivalent('SELECT * FROM ' ~ built) %}
  {% endif %}

  {# ALTER TABLE blocks readers even when it changes nothing, so the macro asks first. #}
  {% set persistence = 'u' if config.get('unlogged') else 'p' %}
  {% if run_query('SELECT relpersistence FROM pg_class WHERE oid = ' ~ closeness_oid(built))[0][0] != persistence %}
    {% do run_query('ALTER TABLE ' ~ built ~ (' SET UNLOGGED' if persistence == 'u' else ' SET LOGGED')) %}
  {% endif %}

  {% set present = closeness_present_indexes(built) %}
  {% for name, index in indexes.items() if name not in present %}
    {% call statement('create_index') -%}
      CREATE {{ 'UNIQUE' if index.unique }} INDEX {{ name }} ON {{ built }}
      USING {{ index.type or 'btree' }} ({{ index.columns | join(', ') }})
    {%- endcall %}
  {% endfor %}

  {% if is_trial %}
    {% do log("Leaving the rows and definition of " ~ existing ~ " as they are, because of --empty.", info=True) %}
    {{ adapter.drop_relation(spare) }}
  {% endif %}
  {% set result = existing if is_trial else table %}

  {{ run_hooks(post_hooks, inside_transaction=True) }}
  {% do apply_grants(result, config.get('grants'), should_revoke=existing is not none) %}
  {% do persist_docs(result, model) %}
  {{ adapter.commit() }}
  {{ run_hooks(post_hooks, inside_transaction=False) }}

  {{ return({'relations': [result]}) }}
{% endmaterialization %}

{% macro closeness_call(table, query) -%}
  closeness_replace(
    {{ closeness_literal(table.include(database=False).render()) }},
    query => {{ closeness_literal(query) }}
    {%- for name, value in config.get('closeness', {}).items() %},
    {{ adapter.quote(name) }} => {{ closeness_literal(closeness_nodes(value) if name == 'nodes' else value) }}
    {%- endfor %}
  )
{%- endmacro %}

{# In a config, ref() gives the model itself, which dbt then fails to serialize. So the call comes in quotes. #}
{% macro closeness_nodes(nodes) %}
  {% if nodes is not none and (nodes is not string or nodes == this.render() or '{{' in nodes) %}
    {% do exceptions.raise_compiler_error("A config cannot evaluate ref() or source(). Put the call in quotes, as in "
      ~ "'nodes': \"ref('people')\", and add this line to the model: -- depends_on: {{ ref('people') }}") %}
  {% endif %}
  {# The method render() gives the bare name, where --empty and --sample would give a subquery. #}
  {{ return(render('{{ ' ~ nodes ~ '.render() }}') if nodes and nodes.startswith(('ref(', 'source(')) else nodes) }}
{% endmacro %}

{# dbt gives an index a new name in each run. These names stay, so that a run can tell which indexes it has. #}
{% macro closeness_wanted_indexes(table) %}
  {% set indexes = {} %}
  {% for setting in config.get('indexes') or [] %}
    {% set index = adapter.parse_index(setting) %}
    {% do indexes.update({'dbt_' ~ local_md5(table.identifier ~ [index.columns, index.unique, index.type]): index}) %}
  {% endfor %}
  {{ return(indexes) }}
{% endmacro %}

{% macro closeness_present_indexes(table) %}
  {# Unlike run_query, a statement opens the transaction, which must also hold the drops that follow. #}
  {% call statement('indexes', fetch_result=True) -%}
    SELECT relname FROM pg_index JOIN pg_class ON oid = indexrelid
    WHERE indrelid = {{ closeness_oid(table) }} AND relname ~ '^dbt_[0-9a-f]{32}$'
  {%- endcall %}
  {{ return(load_result('indexes').data | map('first') | list) }}
{% endmacro %}

{% macro closeness_oid(table) -%}
  to_regclass({{ closeness_literal(table.render()) }})
{%- endmacro %}

{# The literal has no type, so that PostgreSQL reads it as the type of its argument. #}
{% macro closeness_literal(value) -%}
  {%- if value is none -%}
    NULL
  {%- else -%}
    E'{{ (tojson(value) if value is mapping else value | string) | replace('\\', '\\\\') | replace("'", "''") }}'
  {%- endif -%}
{%- endmacro %}
