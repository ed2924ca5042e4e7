{#
  Makes a model a result table of pg_closeness. The model selects the edges, and its setting `closeness` holds the
  other arguments of closeness_replace. The extension's schema must be in the search_path.

  The table is refreshed in place, also by --full-refresh, so that views, grants and a schedule stay.
#}
{% materialization closeness, adapter='postgres' %}
  {%- set existing = load_cached_relation(this) -%}
  {%- set table = this.incorporate(type='table') -%}

  {{ run_hooks(pre_hooks, inside_transaction=False) }}
  {{ run_hooks(pre_hooks, inside_transaction=True) }}

  {% call statement('main') -%}
    SELECT closeness_replace(
      {{ closeness_literal(table.include(database=False).render()) }},
      query => {{ closeness_literal(sql) }}
      {%- for name, value in config.get('closeness', {}).items() %},
      {{ adapter.quote(name) }} => {{ closeness_literal(value) }}
      {%- endfor %}
    )
  {%- endcall %}

  {{ run_hooks(post_hooks, inside_transaction=True) }}
  {% do apply_grants(table, config.get('grants'), should_revoke=existing is not none) %}
  {% do persist_docs(table, model) %}
  {{ adapter.commit() }}
  {{ run_hooks(post_hooks, inside_transaction=False) }}

  {{ return({'relations': [table]}) }}
{% endmaterialization %}

{# The literal has no type, so that PostgreSQL reads it as the type of its argument. #}
{% macro closeness_literal(value) -%}
  {%- if value is none -%}
    NULL
  {%- else -%}
    E'{{ (tojson(value) if value is mapping else value | string) | replace('\\', '\\\\') | replace("'", "''") }}'
  {%- endif -%}
{%- endmacro %}
