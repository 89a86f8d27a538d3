"""Time to collision, acceleration noise and crashes."""

from sliproad.report.figures import number
from sliproad.report.page import Section, Table, Text
from sliproad.report.plots import BLUE, plot
from sliproad.report.tables import table
from sliproad.sim.micro.tables.safety import safety_figures
from sliproad.sim.results.results import Results
from sliproad.sim.units import KM_H, clock

_MOST_ROWS = 20
_COLUMNS = [
    ("Type", "name"),
    ("Vehicles", "vehicles", 0),
    ("Exposed (s/km)", "time_exposed_s_km", 2),
    ("Integrated (s²/km)", "time_integrated_s2_km", 2),
    ("Exposures (/km)", "exposures_km", 2),
    ("Noise (m/s²)", "acceleration_noise_m_s2", 2),
    ("Least (s)", "least_time_to_collision_s", 2),
]


def safety(results: Results) -> Section | None:
    """If the run measured them."""
    if "safety" not in results.tables or results.safety.empty:
        return None
    vehicles, critical = results.safety, results.summary["safety"]["critical_time_s"]
    *types, total = (
        {"name": name, "vehicles": len(own), **safety_figures(own)}
        for name, own in (*vehicles.groupby("type"), ("All", vehicles))
    )
    lead = f"A vehicle is exposed while it would hit its leader within {critical:g} s."
    section = Section("Safety", [table(types, _COLUMNS, most=_MOST_ROWS, total=total)], lead)
    title, least = "Each vehicle's least time to collision", vehicles["least_time_to_collision_s"]
    with plot(section, title, "Seconds", "Vehicles", height=2.1) as axes:
        axes.hist(least.dropna(), 30, range=(0, 3 * critical), color=BLUE)
    with plot(section, "Acceleration noise", "m/s²", "Vehicles", height=2.1) as axes:
        axes.hist(vehicles["acceleration_noise_m_s2"], 30, color=BLUE)
    if not results.summary["safety"]["layer"]:
        section.add(Text(f"{len(results.crashes):,} crashed.", opening="The safety layer was off."))
    crashes = [
        [clock(round(c.time_s)), c.vehicle, c.struck, c.link, number(c.impact_speed_m_s / KM_H)]
        for c in results.crashes.head(_MOST_ROWS).itertuples()
    ]
    return section.add(Table(["Time", "Vehicle", "Ran into", "Link", "Impact (km/h)"], crashes, 4))
