# Which of `steps` to write now. The automation runs only when it has something to write, so its
# `last_triggered` is the time of the last write. A step has:
#   entity, value  a number in W or var, an option, on or off; a button has no value
#   sensor, sign   in place of value: a setpoint sensor, and `idle` for when it has none
#   action, data   in place of entity: a command whose effect cannot be read back
#   when           false leaves the step out
#   renew          repeat it with every change and keep-alive, as all commands are
#   optional       the later steps go on without it
#   rated          the W or var that are 100 %, for an entity in percent
>-
  {% set scales = {'': 1, 'W': 1, 'w': 1, 'var': 1, 'VAr': 1, 'VAR': 1, 'Var': 1, 's': 1,
                   'kW': 1e3, 'kvar': 1e3, 'kVAr': 1e3, 'kVar': 1e3, 'kVAR': 1e3,
                   'MW': 1e6, 'mW': 1e-3, 'mvar': 1e-3} %}
  {% macro fit(step, returns) %}
    {% set entity, value = step.entity, step.get('value') %}
    {% set domain, shown = entity.split('.')[0], states(entity) %}
    {% set call = {'entity': entity, 'data': {'entity_id': entity}} %}
    {% if domain.endswith('number') %}
      {% if 'sensor' in step %}
        {% set value = states(step.sensor) | float * step.get('sign', 1)
                       * scales.get(state_attr(step.sensor, 'unit_of_measurement'), 1)
                       if want.on and is_number(states(step.sensor)) else step.get('idle', 0) %}
      {% endif %}
      {% set unit = state_attr(entity, 'unit_of_measurement') or '' %}
      {% set scale = step.get('rated', 0) / 100 if unit == '%' else scales.get(unit) %}
      {% set size = state_attr(entity, 'step') or 1 %}
      {# Towards zero, so that a coarse step never takes the battery past a limit. #}
      {% set value = (value / scale / size) | round(6) | int * size if scale else 0 %}
      {% set value = [state_attr(entity, 'min') | float(value), value,
                      state_attr(entity, 'max') | float(value)] | sort %}
      {% set value = value[1] | round(6) %}
      {% set error = (shown | float - value) | abs if is_number(shown) else none %}
      {% do returns(dict(call, action=domain ~ '.set_value', data=dict(call.data, value=value),
                         differs=error is none or error > size / 2,
                         drifted=error is not none and error > [size / 2, value | abs / 50] | max)
                    if scale else dict(call, bad_unit=unit, differs=true, drifted=false)) %}
    {% elif domain.endswith('button') %}
      {% do returns(dict(call, action=domain ~ '.press', differs=false, drifted=false)) %}
    {% else %}
      {% set call = dict(call, differs=shown != value, drifted=shown not in [value, 'unknown']) %}
      {% do returns(dict(call, action=domain ~ '.select_option', data=dict(call.data, option=value))
                    if domain.endswith('select') else dict(call, action=domain ~ '.turn_' ~ value)) %}
    {% endif %}
  {% endmacro %}

  {% set time = as_timestamp(now()) %}
  {% set last = as_timestamp(this.attributes.last_triggered, 0) %}
  {% set last = last if last <= time else 0 %}
  {% set cause = 'controller' if trigger.platform == 'event' else trigger.id | default('') %}
  {% set before = trigger.event.data.old_state if cause == 'controller'
                  else trigger.from_state | default(false) %}
  {% set was = before.state if before else '' %}
  {% set back = cause != 'controller' and (before is none or was == 'unavailable') %}
  {% set settled = time - last >= 50 %}
  {% set since = as_timestamp(states[given.mode].last_changed) if states[given.mode] else 0 %}
  {% set changed = expand([given.mode] + follows) | map(attribute='last_changed')
                   | map('as_timestamp') | max | default(0) %}
  {% set fresh = changed > last or back or cause == 'start' %}
  {% set stale = want.renew_s and time - last >= want.renew_s - 5 %}
  {% set allowed = not want.window_s or time // want.window_s != last // want.window_s
                   or 'manual' in [was, states(given.status)] %}
  {# Control goes back when it ends, and again only if a crash or an outage may have hidden that. #}
  {% set steered = ['charge', 'discharge', 'hold', 'follow_load'] %}
  {% set release = was in steered and before.entity_id == given.mode
                   or cause == 'shutdown' and (states(given.mode) in steered or since > last)
                   or cause == 'start'
                   or back and (before is none or as_timestamp(before.last_changed) < since + 120) %}

  {% set all = namespace(calls=[], blocked=false, change=false) %}
  {% for step in steps if step.get('when', true) and step.get('entity', true) %}
    {% set command = 'action' in step %}
    {% set entity = step.get('entity', '') %}
    {% set absent = entity and (not states[entity] or is_state(entity, 'unavailable')) %}
    {% set call = dict(step, differs=false, drifted=false) if command
                  else as_function(fit)(step) %}
    {% set optional = step.get('optional', false) or not want.on %}
    {% if not want.on %}
      {# A recent write may not show yet, and an entity that ignored the hand-back is asked again. #}
      {% set needed = release and (command or call.differs or step.get('renew') or time - last < 120)
                      or call.drifted and settled and since <= last
                         and as_timestamp(states[entity].last_changed) <= last %}
    {% else %}
      {% set needed = command and fresh or (command or step.get('renew')) and stale
                      or call.differs and (fresh or cause == 'controller' and changed == last)
                      or call.drifted and settled %}
    {% endif %}
    {% set all.blocked = all.blocked or absent and not optional and not all.change %}
    {% if not all.blocked and not (absent and optional) %}
      {% set all.change = all.change or needed %}
      {% if needed or want.on and (command or call.differs or step.get('renew')) %}
        {% set all.calls = all.calls + [dict(call, optional=optional)] %}
      {% endif %}
    {% endif %}
  {% endfor %}
  {% set calls = all.calls if all.change and (allowed or not want.on) else [] %}
  {# One run may wait behind a slow write. It decides afresh, so it carries every later change. #}
  {% set runs = this.attributes.current | default(0) %}
  {{ {
    'calls': calls,
    'run': calls | count > 0 if not runs or not want.on
           else runs == 1 and allowed and cause == 'controller' and changed >= last,
  } }}
