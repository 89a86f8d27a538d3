"""Compiled code for what is on a lane and ahead of a driver: vehicles, tails, lights and merges."""
