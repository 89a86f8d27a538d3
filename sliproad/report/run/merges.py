"""Where drivers left each lane that ends, and the gaps that they took."""

from collections.abc import Iterable

import pandas as pd

from sliproad.report.distributions import SLOWEST, histogram, quartiles, time_gap_plots, time_gaps
from sliproad.report.figures import number, rest_note, shortened
from sliproad.report.page import Section, Table
from sliproad.sim.results.results import Results, batches

_MOST_DRAWN, _MOST_LISTED = 4, 12
_HEADER = (
    *("Link", "Lane", "Merges", "Length (m)", "Merged after (m)"),
    *("Time gap to lead (s)", "Time gap left to lag (s)"),
)


def merges(results: Results) -> Section | None:
    """Plots for the busiest lanes, the time gaps at all of them together, and a table."""
    table, summary = results.tables.get("merges"), results.summary
    if table is None:
        return None
    table = table[table["time_s"] >= summary["start_s"] + summary["warm_up_s"]]
    if not len(table):
        return None
    table = _by_first_link(table, batches(results.tables, "encounters"))
    lanes = sorted(table.groupby(["link", "lane"]), key=lambda lane: -len(lane[1]))
    lead = "Moves out of acceleration lanes and other lanes that end"
    lead += ", after the warm-up." if summary["warm_up_s"] else "."
    if len(lanes) > 1:
        lead += " The plots of time gaps take all these lanes together."
    section = Section("Merges", lead=lead)
    time_gap_plots(section, table)
    rows = []
    for place, (key, made) in enumerate(lanes[:_MOST_LISTED]):
        link, lane = shortened(str(key[0]), 40), str(key[1])
        length = float((made["distance_in_m"] + made["distance_left_m"]).median())
        if place < _MOST_DRAWN:
            title, label = f"Where drivers leave {link}, lane {lane}", "Distance along the lane (m)"
            histogram(section, title, label, made["distance_in_m"], round(length))
        spreads = [_spread(made["distance_in_m"], 0), *(_spread(g, 1) for g in time_gaps(made))]
        rows.append([link, lane, number(len(made)), number(length), *spreads])
    note = (
        "Medians, with the quartiles in brackets. A lane is named by the link where drivers first "
        "may merge, and distances count from that place. A time gap is bumper to bumper, over the "
        f"speed of the vehicle behind, and is left out below {SLOWEST:g} m/s or with no vehicle "
        f"in sight. {rest_note(len(lanes), _MOST_LISTED, 'merges.csv')}"
    )
    return section.add(Table(_HEADER, rows, 2, note=note))


def _by_first_link(merges: pd.DataFrame, encounters: Iterable[pd.DataFrame]) -> pd.DataFrame:
    """A lane may run over several links. Name it by the one where its drivers first decide."""
    place = ["link", "lane"]
    merge = ["vehicle", "merged_time_s"]
    first = pd.concat(batch[merge + place].drop_duplicates(merge) for batch in encounters)
    first = first.drop_duplicates(merge).rename(columns={"merged_time_s": "time_s"})
    both = merges.merge(first, on=["vehicle", "time_s"], suffixes=("", "_first"))
    usual = both.value_counts([*place, "link_first", "lane_first"]).reset_index()
    named = merges.merge(usual.drop_duplicates(place), on=place, how="left")
    return named.assign(
        link=named["link_first"].fillna(named["link"]),
        lane=named["lane_first"].fillna(named["lane"]).astype(int),
    )


def _spread(values: pd.Series, decimals: int) -> str:
    low, middle, high = quartiles(values, decimals)
    return f"{middle} ({low} to {high})" if values.notna().any() else middle
