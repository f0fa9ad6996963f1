"""From readings to the store and the monitor, off the control loop."""
