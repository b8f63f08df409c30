name: Battery's full power
description: The charge and discharge limits go back to this for self-consumption.
selector:
  number: { min: 100, max: 1000000, mode: box, unit_of_measurement: W }
