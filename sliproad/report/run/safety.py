"""Time to collision, acceleration noise and crashes."""

from matplotlib.axes import Axes

from sliproad.report.page import Block, Section, Table, Text, number, shortened
from sliproad.report.plots import BLUE, plot
from sliproad.sim.micro.tables.safety import safety_figures
from sliproad.sim.results.results import Results
from sliproad.sim.units import KM_H, clock

_MOST_ROWS = 20
_HEADER = ["Exposed (s/km)", "Integrated (s²/km)", "Exposures (/km)", "Noise (m/s²)", "Least (s)"]


def safety(results: Results) -> Section | None:
    """If the run measured them."""
    if "safety" not in results.tables or results.safety.empty:
        return None
    table, critical = results.safety, results.summary["safety"]["critical_time_s"]
    groups = [*list(table.groupby("type"))[:_MOST_ROWS], ("All", table)]
    rows = [
        [
            shortened(name, 60),
            number(len(own)),
            *(number(v, 2) for v in safety_figures(own).values()),
        ]
        for name, own in groups
    ]

    def least(axes: Axes) -> None:
        axes.hist(
            table["least_time_to_collision_s"].dropna(), 30, range=(0, 3 * critical), color=BLUE
        )
        axes.set(xlabel="Seconds", ylabel="Vehicles")

    def noise(axes: Axes) -> None:
        axes.hist(table["acceleration_noise_m_s2"], 30, color=BLUE)
        axes.set(xlabel="m/s²", ylabel="Vehicles")

    blocks: list[Block] = [
        Table(["Type", "Vehicles", *_HEADER], rows[:-1], total=rows[-1]),
        plot("Each vehicle's least time to collision", least, height=2.1),
        plot("Acceleration noise", noise, height=2.1),
    ]
    if not results.summary["safety"]["layer"]:
        blocks.append(
            Text(f"{len(results.crashes):,} crashed.", opening="The safety layer was off.")
        )
    if crashes := [
        [clock(round(c.time_s)), c.vehicle, c.struck, c.link, number(c.impact_speed_m_s / KM_H)]
        for c in results.crashes.head(_MOST_ROWS).itertuples()
    ]:
        blocks.append(Table(["Time", "Vehicle", "Ran into", "Link", "Impact (km/h)"], crashes, 4))
    lead = f"A vehicle is exposed while it would hit its leader within {critical:g} s."
    return Section("Safety", blocks, lead)
