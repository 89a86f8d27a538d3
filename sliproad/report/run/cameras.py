"""What the plate cameras saw, and the true journey times between them."""

from sliproad.report.figures import shortened
from sliproad.report.page import Section, Text
from sliproad.report.plots import BLUE, period, plot
from sliproad.report.tables import table
from sliproad.sim.cameras.journeys import true_journeys
from sliproad.sim.results.results import Results

_MOST_ROWS = 20
_MOST_PLOTS = 6


def cameras(results: Results) -> Section | None:
    """The busiest pairs of neighbouring cameras are plotted."""
    if "passings" not in results.tables:
        return None
    passed = results.passings["camera"].value_counts()
    recorded = results.sightings["site"].value_counts()
    names = results.summary["cameras"]
    rows = {name: {"all": passed.get(name, 0), "read": recorded.get(name, 0)} for name in names}
    columns = [("Camera", "name"), ("Vehicles passing", "all", 0), ("Plates recorded", "read", 0)]
    counts = table(rows, columns, most=_MOST_ROWS, rest_in="passings.csv")
    lead = (
        "The plates in sightings.csv are generated. The journey times here are the true ones, of "
        "every vehicle that passed both cameras, recorded or not, with the warm-up."
    )
    section = Section("Plate cameras", [counts], lead)
    pairs = true_journeys(results.passings).groupby(["from", "to"])
    ranks = pairs["direct"].agg(["any", "size"]).sort_values(["any", "size"], ascending=False)
    if ranks.empty:
        return section.add(Text("No vehicle passed two cameras."))
    times = pairs["travel_time_s"]
    ranks = ranks.assign(mean=times.mean(), median=times.median(), high=times.quantile(0.95))
    columns = [
        ("From", "from"),
        ("To", "to"),
        ("Journeys", "size", 0),
        ("Mean time (s)", "mean", 0),
        ("Median (s)", "median", 0),
        ("95th percentile (s)", "high", 0),
    ]
    section.add(table(ranks.reset_index(), columns, most=_MOST_ROWS))
    for pair in ranks.index[ranks["any"]][:_MOST_PLOTS]:
        title, journeys = " to ".join(shortened(name, 40) for name in pair), pairs.get_group(pair)
        with plot(section, title, period(results.summary), "Journey time (s)", third=True) as axes:
            x, y = journeys["left_s"], journeys["travel_time_s"]
            axes.scatter(x, y, s=4, color=BLUE, alpha=0.4, lw=0, rasterized=True)
            axes.set_ylim(0, 1.08 * max(y.max(), 1))
    return section
