"""What the coordinator runs: reading, planning, faults and storage."""
