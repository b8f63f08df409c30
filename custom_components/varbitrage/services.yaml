get_plan:
  fields:
    config_entry_id: &entry
      selector:
        config_entry:
          integration: varbitrage
replan:
  fields:
    config_entry_id: *entry
set_goal:
  fields:
    soc:
      required: true
      example: 80
      selector:
        number: { min: 0, max: 100, unit_of_measurement: "%" }
    time:
      required: true
      example: "07:00"
      selector:
        time:
    config_entry_id: *entry
force:
  fields:
    mode:
      required: true
      selector:
        select:
          translation_key: force_mode
          options: [charge, discharge, hold]
    duration: &duration
      required: true
      example: "01:30"
      selector:
        duration:
    power_kw: &power
      selector:
        number: { min: 0.01, max: 100000, step: any, mode: box, unit_of_measurement: kW }
    config_entry_id: *entry
clear_overrides:
  fields:
    only:
      selector:
        select:
          translation_key: override_kind
          options: [force, goal]
    time:
      selector:
        time:
    config_entry_id: *entry
cheapest_window:
  fields:
    power_kw:
      <<: *power
      required: true
      example: 2
    duration: *duration
    earliest:
      selector:
        time:
    finish_by:
      selector:
        time:
    config_entry_id: *entry
run_appliance:
  fields:
    device_id:
      required: true
      selector:
        device:
          filter: { integration: varbitrage, model: Appliance }
    earliest:
      selector:
        time:
    finish_by:
      selector:
        time:
    duration:
      selector:
        duration:
    config_entry_id: *entry
backtest:
  fields:
    days:
      default: 28
      selector:
        number: { min: 1, max: 365, mode: box, unit_of_measurement: d }
    capacity_kwh:
      selector:
        number: { min: 0.1, max: 100000, step: any, mode: box, unit_of_measurement: kWh }
    power_kw: *power
    config_entry_id: *entry
commission:
  fields:
    power_kw:
      default: 1
      selector:
        number: { min: 0.1, max: 100, step: 0.1, mode: box, unit_of_measurement: kW }
    reactive_kvar:
      default: 0.5
      selector:
        number: { min: 0.1, max: 100, step: 0.1, mode: box, unit_of_measurement: kvar }
    config_entry_id: *entry
drive:
  fields:
    automation:
      required: true
      example: "{{ this.entity_id }}"
      selector:
        entity:
          filter: { domain: automation }
    profile:
      required: true
      example: goodwe
      selector:
        text:
    controls:
      required: true
      example: "{mode: select.goodwe_ems_mode}"
      selector:
        object:
    settings:
      example: "{writes_per_day: 96}"
      selector:
        object:
    sensors:
      example: "{mode: sensor.varbitrage_mode}"
      selector:
        object:
