# Varbitrage failed to load, or Home Assistant has started with no plan, and a crash may have left
# the inverter forced.
>-
  {{ forced and (not state.running or trigger.id | default('') == 'start' and not state.steering) }}
