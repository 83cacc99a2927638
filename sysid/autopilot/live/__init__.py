"""Finding ice in the telemetry of an aircraft that is still flying."""
