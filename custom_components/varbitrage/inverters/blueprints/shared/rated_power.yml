name: Battery inverter's rating
description: Needed only for numbers in percent.
default: 0
selector:
  number: { min: 0, max: 1000000, mode: box, unit_of_measurement: W }
