number: { min: 0, max: 8640, mode: box, unit_of_measurement: per day }
