# No default_config: it would search the local network and call internet services.
frontend:
recorder:
history:
energy:
automation: !include automations.yaml
simulated_home:
