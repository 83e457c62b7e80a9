"""The microgrid controller: site, planning, control, storage, telemetry and commands."""
