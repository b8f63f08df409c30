# `first`: it has not run since it came on. `running`: Varbitrage has loaded.
>-
  {% set since, time = as_timestamp(this.last_changed), as_timestamp(now()) %}
  {% set last = as_timestamp(this.attributes.last_triggered, 0) %}
  {% set shown = (integration_entities('varbitrage') + [mode_sensor]) | map('states') | list %}
  {{ {
    'first': not since < last <= time,
    'retry': time - since < 600 and time - last >= 60,
    'running': shown | reject('in', ['unavailable', 'unknown']) | list | count > 0,
    'steering': shown | select('in', ['charge', 'discharge', 'hold', 'follow_load']) | list | count > 0,
  } }}
