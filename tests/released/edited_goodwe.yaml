# Varbitrage updates this file until you edit it. Stamp v1 71c13a4798b2e67e
blueprint:
  name: "Varbitrage: GoodWe"
  description: >-
    For the GoodWe integration from HACS; Home Assistant's own has no EMS mode. Not tried on
    hardware.
  domain: automation
  input:
    mode_select:
      name: EMS mode
      selector:
        entity:
          filter: { integration: goodwe, domain: select }
    power_number:
      name: EMS power limit
      selector:
        entity:
          filter: { integration: goodwe, domain: number }
    write_budget:
      name: Write budget
      description: The most updates a day, in case these settings wear flash memory. 0 is no limit.
      default: 24
      selector:
        number: { min: 0, max: 8640, mode: box, unit_of_measurement: per day }
    controller:
      name: Varbitrage
      description: The defaults fit an entry named Varbitrage.
      input:
        mode_sensor:
          name: Mode
          default: sensor.varbitrage_mode
          selector:
            entity:
              filter: { integration: varbitrage, domain: sensor, device_class: enum }
        status_sensor:
          name: Status
          default: sensor.varbitrage_status
          selector:
            entity:
              filter: { integration: varbitrage, domain: sensor, device_class: enum }
        power_sensor:
          name: Active power setpoint
          default: sensor.varbitrage_active_power_setpoint
          selector:
            entity:
              filter: { integration: varbitrage, domain: sensor, device_class: power }

triggers:
  - triggers:
      # An event trigger runs once all the sensors are written. A state trigger would run between them,
      # and pair the new power with the old mode.
      - { trigger: event, event_type: state_changed, event_data: { entity_id: !input mode_sensor } }
      - { trigger: event, event_type: state_changed, event_data: { entity_id: !input status_sensor } }
      - { trigger: event, event_type: state_changed, event_data: { entity_id: !input power_sensor } }
      # For keep-alives, retries and deferred changes; late enough for a new quarter hour's plan.
      - { trigger: time_pattern, seconds: 20 }
      - { trigger: homeassistant, event: start, id: start }
      - { trigger: homeassistant, event: shutdown, id: shutdown }
  - { trigger: state, entity_id: [!input mode_select, !input power_number], to: ~ }

variables: &decide
  given:
    mode: !input mode_sensor
    status: !input status_sensor
    power: !input power_sensor
    budget: !input write_budget
  keep_alive_s: 0
  want:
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
  follows: [!input power_sensor]
  steps:
    - entity: !input power_number
      value: "{{ want.power_w | abs }}"
      when: "{{ want.mode in ['charge', 'discharge'] }}"
    - entity: !input mode_select
      value: >-
        {{ {'charge': 'charge_battery', 'discharge': 'discharge_battery',
            'hold': 'battery_standby'}.get(want.mode, 'auto') }}
  due:
    # Which of `steps` to write now. The automation runs only when it has something to write, so its
    # `last_triggered` is the time of the last write. `follows` lists the setpoints in use. A step has:
    #   entity, value  a number in W or var, an option, on or off; a button has no value
    #   sensor, sign   in place of value: a setpoint sensor, and `idle` for when it gives none
    #   action, data   in place of value: a command that cannot be read back, sent when the mode changes
    #   when           false leaves the step out
    #   renew          also write it with every change, and as the keep-alive
    #   always         also write it with every change
    #   optional       the later steps go on without it
    #   rated          the W or var that are 100 %, for an entity in percent
    >-
      {% set scales = {'': 1, 's': 1, 'W': 1, 'var': 1, 'VAr': 1, 'VAR': 1, 'Var': 1,
                       'kW': 1e3, 'kvar': 1e3, 'kVAr': 1e3, 'kVar': 1e3, 'kVAR': 1e3,
                       'MW': 1e6, 'mW': 1e-3, 'mvar': 1e-3} %}
      {% macro fit_number(step, returns) %}
        {% set entity, shown = step.entity, states(step.entity) %}
        {% set value = states(step.sensor) | float * step.get('sign', 1)
                       * scales.get(state_attr(step.sensor, 'unit_of_measurement'), 1)
                       if 'sensor' in step and want.on and is_number(states(step.sensor))
                       else step.get('value', step.get('idle', 0)) %}
        {% set unit = state_attr(entity, 'unit_of_measurement') or '' %}
        {% set scale = step.get('rated', 0) / 100 if unit == '%' else scales.get(unit) %}
        {% set size = state_attr(entity, 'step') or 1 %}
        {# Towards zero, so that a coarse step never takes the battery past a limit. #}
        {% set value = (value / scale / size) | round(6) | int * size if scale else 0 %}
        {% set value = [value, state_attr(entity, 'min') | float(value)] | max %}
        {% set value = [value, state_attr(entity, 'max') | float(value)] | min | round(6) %}
        {% set error = (shown | float - value) | abs if is_number(shown) else none %}
        {# An inverter that rounds a value has not drifted from it. #}
        {% do returns({'action': entity.split('.')[0] ~ '.set_value',
                       'data': {'entity_id': entity, 'value': value},
                       'differs': error is none or error > size / 2,
                       'drifted': error is not none and error > [size / 2, value | abs / 50] | max}
                      if scale else {'bad_unit': unit, 'differs': true}) %}
      {% endmacro %}
      {% macro fit(step, returns) %}
        {% set domain, data = step.entity.split('.')[0], {'entity_id': step.entity} %}
        {% set shown = states(step.entity) %}
        {% if 'action' in step %}
          {% do returns({'action': step.action, 'data': step.data}) %}
        {% elif domain == 'button' %}
          {% do returns({'action': 'button.press', 'data': data}) %}
        {% elif domain.endswith('number') %}
          {% do returns(as_function(fit_number)(step)) %}
        {% else %}
          {% set value = step.value | string %}
          {% do returns({'action': 'switch.turn_' ~ value if domain == 'switch'
                                   else domain ~ '.select_option',
                         'data': data if domain == 'switch' else dict(data, option=value),
                         'differs': shown != value, 'drifted': shown not in [value, 'unknown']}) %}
        {% endif %}
      {% endmacro %}

      {% set time = as_timestamp(now()) %}
      {% set last = as_timestamp(this.attributes.last_triggered, 0) %}
      {% set last = last if last <= time else 0 %}
      {% set since = as_timestamp(states[given.mode].last_changed) if states[given.mode] else 0 %}
      {% set changed = expand([given.mode] + follows) | map(attribute='last_changed')
                       | map('as_timestamp') | max | default(0) %}
      {% set cause = 'controller' if trigger.platform == 'event' else trigger.id | default('') %}
      {% set before = trigger.event.data.old_state if cause == 'controller'
                      else trigger.from_state | default(false) %}
      {% set was = before.state if before else '' %}
      {% set back = cause != 'controller' and (before is none or was == 'unavailable') %}
      {% set resync = back or cause == 'start' %}
      {% set fresh = resync or changed > last or cause == 'controller' and changed == last %}
      {% set settled = time - last >= 50 %}
      {% set stale = want.renew_s and time - last >= want.renew_s - 5 %}
      {# A quarter hour's first seconds still show the old plan, which must not take the slot. #}
      {% set allowed = not want.window_s
                       or time // want.window_s != last // want.window_s and time % 900 >= 20
                       or 'manual' in [was, states(given.status)] %}
      {# Control goes back when it ends, and again only if a crash or an outage may have hidden that. #}
      {% set active = ['charge', 'discharge', 'hold', 'follow_load'] %}
      {% set release = was in active and before.entity_id == given.mode
                       or cause == 'shutdown' and (states(given.mode) in active or time - since < 5)
                       or cause == 'start'
                       or back and (before is none or as_timestamp(before.last_changed) < since + 120) %}

      {% set all = namespace(calls=[], blocked=false, change=false) %}
      {% for step in steps if step.entity and step.get('when', true) %}
        {% set call = as_function(fit)(step) %}
        {% set differs, drifted = call.get('differs'), call.get('drifted') and settled %}
        {% set optional = step.get('optional') or not want.on %}
        {% set absent = not states[step.entity] or is_state(step.entity, 'unavailable') %}
        {% if not want.on %}
          {# A recent write may not show yet, and an entity that ignored the hand-back is asked again. #}
          {% set needed = release and (differs is not false or time - last < 120 and not back)
                          or drifted and since <= last and not absent and (allowed or time - since < 300)
                             and as_timestamp(states[step.entity].last_changed) <= last %}
        {% else %}
          {% set needed = differs and fresh or drifted or step.get('renew') and stale
                          or 'action' in step
                             and (resync or (changed if step.get('renew') else since) > last) %}
        {% endif %}
        {# After a change an absent entity is waited for: that change may be what unlocks it. #}
        {% set all.blocked = all.blocked or absent and not optional and not all.change %}
        {% if not all.blocked and not (absent and optional) %}
          {% set all.change = all.change or needed %}
          {% if needed or step.get('always') or want.on and (differs or step.get('renew')) %}
            {% set all.calls = all.calls + [dict(call, entity=step.entity, optional=optional)] %}
          {% endif %}
        {% endif %}
      {% endfor %}
      {% set calls = all.calls if all.change and (allowed or not want.on) else [] %}
      {# One run may wait behind a slow write. It decides afresh, so it carries every later change. #}
      {% set runs = this.attributes.current | default(0) %}
      {{ {
        'calls': calls,
        'run': calls | count > 0 if not runs or release and not want.on and (runs == 1 or not back)
               else runs == 1 and want.on and allowed and cause == 'controller' and fresh,
      } }}

conditions: "{{ due.run }}"
mode: queued
actions:
  # `parallel` lets the event loop turn first, so an inverter's entities are seen all updated.
  - parallel: [{ variables: *decide }]
  -
      alias: Write to the inverter, in order
      repeat:
        for_each: "{{ due.calls }}"
        sequence:
          - alias: Wait for a control that the previous step unlocks
            wait_template: >-
              {{ repeat.item.optional or states[repeat.item.entity] is not none
                 and not is_state(repeat.item.entity, 'unavailable') }}
            timeout: 15
          - if: "{{ not wait.completed }}"
            then:
              - stop: The inverter is unavailable
          - choose:
              - conditions: "{{ repeat.item.bad_unit is defined }}"
                sequence:
                  - action: persistent_notification.create
                    data:
                      notification_id: "varbitrage_{{ repeat.item.entity }}"
                      title: Varbitrage cannot set {{ repeat.item.entity }}
                      message: >-
                        Its unit is `{{ repeat.item.bad_unit }}`. In {{ this.entity_id }}, choose a
                        number in W, kW, var or kvar, or give the rating for one in percent.
                  - if: "{{ not repeat.item.optional }}"
                    then:
                      - stop: The number's unit is not a power
              - conditions: "{{ repeat.item.optional }}"
                sequence:
                  - action: "{{ repeat.item.action }}"
                    data: "{{ repeat.item.data }}"
                    continue_on_error: true
            default:
              - action: "{{ repeat.item.action }}"
                data: "{{ repeat.item.data }}"
