"""Fitting car-following laws to trajectories, driver by driver."""
