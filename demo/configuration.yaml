# No default_config: it would search the local network and call internet services.
frontend:
recorder:
history:
energy:
automation: !include automations.yaml
# The simulated home, under the domain of the integration that it stands in for.
sigen:
