name: Varbitrage's reactive power setpoint
default: sensor.varbitrage_reactive_power_setpoint
selector:
  entity:
    filter: { integration: varbitrage, domain: sensor, device_class: reactive_power }
