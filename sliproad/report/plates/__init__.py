"""The report of `sliproad plates match`."""

from sliproad.report.plates.report import plates_report

__all__ = ["plates_report"]
