"""What users write and read: plans, aircraft, policies, zones and results."""
