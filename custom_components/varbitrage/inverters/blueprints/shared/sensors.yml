mode: !input mode_sensor
status: !input status_sensor
power: !input power_sensor
