"""Reads SUMO scenarios into the general form of a Sliproad scenario."""

from sliproad.sim.scenario_files.sumo.importer import import_sumo

__all__ = ["import_sumo"]
