"""Pue's aggregate models of a guideway."""
