"""The closed loop: plant, sensor and channel on the host, and a controller here or on a target."""
