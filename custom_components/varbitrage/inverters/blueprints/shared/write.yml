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
