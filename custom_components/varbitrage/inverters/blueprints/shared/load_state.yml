# `failed`: Varbitrage is gone or going. `unplugged`: the next car must charge even if it fails.
>-
  {% set sensor = states[run_sensor] %}
  {% set known = sensor is not none and sensor.state in ['on', 'off'] %}
  {% set since = sensor.last_changed if sensor is not none else this.last_changed %}
  {% set long = as_timestamp(now()) - as_timestamp(since) >= 120 %}
  {{ {
    'failed': trigger.id | default('') == 'stop' or (not known and long),
    'known': known,
    'on': known and sensor.state == 'on',
    'unplugged': known and sensor.attributes.reason | default('') == 'unplugged',
  } }}
