"""What goes to an autopilot, or comes from one."""
