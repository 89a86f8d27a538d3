"""Pue's aggregate models of a guideway."""

AGGREGATE_MODELS = ("agt-density", "agt-speed")
