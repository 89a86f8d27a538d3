"""The log of closures, speed limits, diversions and alarms."""

from sliproad.report.figures import number, rest_note, shortened
from sliproad.report.page import Section, Table
from sliproad.report.tables import table
from sliproad.sim.results.results import Results
from sliproad.sim.units import clock

_MOST_EVENTS = 30


def events(results: Results) -> Section:
    """Speed limits, which may change every minute, make way for the others."""
    log, diverted = results.events, results.summary["diverted"]
    shown = log if len(log) <= _MOST_EVENTS else log[log["event"] != "speed limit"]
    shown = (shown if len(shown) else log).head(_MOST_EVENTS)
    words = [(key.capitalize(), key) for key in ("event", "subject", "detail")]
    note = rest_note(len(log), len(shown), "events.csv")
    listed = table(shown, [("Time", "time_s", clock), *words], note=note)
    counts = [[shortened(name, 80), number(count)] for name, count in diverted.items()]
    followed = Table(["Diversion", "Drivers who followed it"], counts[:_MOST_EVENTS])
    return Section("Events", [listed, followed])
