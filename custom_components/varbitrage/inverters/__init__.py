"""Getting setpoints to an inverter."""
