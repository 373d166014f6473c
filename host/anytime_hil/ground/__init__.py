"""What every floor may use: errors, limits, files, processes. It knows nothing of control."""
