name: Run now
description: The car's or the appliance's own sensor.
selector:
  entity:
    filter: { integration: varbitrage, domain: binary_sensor, device_class: running }
