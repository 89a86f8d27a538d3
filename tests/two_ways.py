"""Roads with a choice of route."""

from support import alike, link


def two_ways(flow="1200 veh/h", duration="30 min", long=1600, **more):
    """`short` takes 50 s and `long` 80 s, after 40 s on `in` and before 10 s on `out`."""
    return {
        "time": {"duration": duration},
        "vehicle_types": alike(),
        "links": {
            "in": link("a", "b", 800),
            "short": link("b", "c", 1000),
            "long": link("b", "c", long),
            "out": link("c", "d", 200),
        },
        "routes": {name: ["in", name, "out"] for name in ("short", "long")},
        "flows": {"all": {"origin": "in", "destination": "out", "flow": flow}},
        **more,
    }


def slowed(link="short", speed_limit="5 m/s", **more):
    """A table for `incidents`."""
    return {"works": {"link": link, "speed_limit": speed_limit, **more}}


def assert_share(taken, expected):
    """Within three standard errors of independent choices."""
    error = (expected * (1 - expected) / len(taken)) ** 0.5
    assert len(taken) > 100
    assert abs(taken.mean() - expected) <= 3 * error, (taken.mean(), expected)
