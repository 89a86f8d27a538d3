"""Every reader of field data: detectors, plates, trajectories, journey times and daily counts."""
