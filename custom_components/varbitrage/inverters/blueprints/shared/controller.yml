name: Varbitrage
description: With one Varbitrage entry, leave these as they are, whatever its name or area.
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
