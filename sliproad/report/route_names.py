"""Short names for routes, and the pairs that a report on route choice shows."""

import pandas as pd

from sliproad.report.figures import shortened

_MOST_PAIRS, _MOST_ROUTES, _LEAST_SHARE = 4, 5, 0.005


def contested(routes: pd.DataFrame) -> list[tuple[str, dict[int, str]]]:
    """The pairs with most traffic off their main route: a title, and their routes' names."""
    pairs = []
    for (origin, destination, kind), own in routes.groupby(["origin", "destination", "class"]):
        own = own[own["vehicles"] > _LEAST_SHARE * own["vehicles"].sum()]
        own = own.nlargest(_MOST_ROUTES, "vehicles")
        title = f"{shortened(origin, 30)} to {shortened(destination, 30)}"
        title += f" ({shortened(kind, 20)})" * (routes["class"].nunique() > 1)
        if len(own) > 1:
            pairs.append((own["vehicles"].iloc[1:].sum(), title, _names(own)))
    return [pair[1:] for pair in sorted(pairs, key=lambda pair: -pair[0])[:_MOST_PAIRS]]


def _names(routes: pd.DataFrame) -> dict[int, str]:
    """Each by the first of its links that fewest of the others share."""
    links = dict(zip(routes["route"], (text.split(" ") for text in routes["links"]), strict=True))
    names = {}
    for route, own in links.items():
        rarest = min(own, key=lambda link: sum(link in other for other in links.values()))
        names[route] = f"{route}: by {shortened(rarest, 30)}"
    return names
