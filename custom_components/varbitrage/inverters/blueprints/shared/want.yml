# What Varbitrage asks for. A keep-alive is stretched to fit the write budget, and a revert timer
# outlasts two of them.
>-
  {% set mode = states(given.mode) %}
  {% set power_w = states(given.power) | float(none) %}
  {% if mode not in ['charge', 'discharge', 'hold', 'follow_load']
        or trigger.id | default('') == 'shutdown' %}
    {% set mode, power_w = 'off', 0 %}
  {% elif not is_number(power_w) %}
    {% set mode, power_w = 'follow_load', 0 %}
  {% endif %}
  {% set unit = state_attr(given.power, 'unit_of_measurement') %}
  {% set window_s = 86400 / given.budget if given.budget else 0 %}
  {% set renew_s = [keep_alive_s, window_s] | max if keep_alive_s else 0 %}
  {{ {
    'mode': mode,
    'power_w': power_w * {'mW': 1e-3, 'kW': 1e3, 'MW': 1e6}.get(unit, 1),
    'on': mode != 'off',
    'steering': mode in ['charge', 'discharge', 'hold'],
    'window_s': window_s,
    'renew_s': renew_s,
    'revert_s': (3 * renew_s) | int,
  } }}
