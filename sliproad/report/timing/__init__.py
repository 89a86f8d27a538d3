"""The reports of the commands that time signals."""

from sliproad.report.timing.bus_priority import priority_report
from sliproad.report.timing.reserve import reserve_report
from sliproad.report.timing.signals import signals_report

__all__ = ["priority_report", "reserve_report", "signals_report"]
