"""Trajectories from the field or from a run, read and cleaned for any calibration."""
