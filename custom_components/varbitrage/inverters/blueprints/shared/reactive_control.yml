name: Reactive power control
description: The inverter's sign is unverified. Choose one, then run Varbitrage's Commission action.
default: "0"
selector:
  select:
    options:
      - { value: "0", label: "Off" }
      - { value: "-1", label: Positive injects }
      - { value: "1", label: Positive absorbs }
