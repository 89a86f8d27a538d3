"""Detector data: counts, speeds and occupancies by station and interval, measured or simulated."""
