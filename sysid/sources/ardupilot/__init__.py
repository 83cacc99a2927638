"""Signals from ArduPilot's onboard and telemetry logs."""
