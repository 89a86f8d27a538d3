"""What a source's vehicles may be, and which ways they may go."""

from collections import defaultdict

from sliproad.sim.demand.sources import Source
from sliproad.sim.demand.turning_shares import Turning
from sliproad.sim.errors import unknown
from sliproad.sim.network.network import Network
from sliproad.sim.network.routing import Route, Router
from sliproad.sim.scenario.validation import dotted


class Itineraries:
    """Resolves the names in mixes and routes. Types and routes go by number."""

    def __init__(self, network: Network) -> None:
        self.network, self._scenario = network, network.scenario
        self.types = self._scenario.all_vehicle_types()
        self.class_of_type = [kind.vehicle_class for kind in self.types.values()]
        self.turning = Turning(network)
        self.routes: dict[tuple[str, Route], int] = {}
        """Each with the vehicle class that drives it."""
        self._type_numbers = {name: number for number, name in enumerate(self.types)}
        self._found: dict[tuple[object, ...], int] = {}
        self._stand_ins: dict[str, dict[int, float]] = {}
        for number, (name, kind) in enumerate(self.types.items()):
            if kind.share is not None:
                others = self._stand_ins.setdefault(kind.vehicle_class, {})
                others[number] = kind.share
                if (total := sum(others.values())) > 1.005:
                    cause = f"the shares of the class '{kind.vehicle_class}' come to {total:.0%}."
                    raise self._scenario.error(dotted(["vehicle_types", name, "share"]), cause)
        for name, mix in self._scenario.mixes.items():
            for member in mix.keys() - self.types.keys():
                cause = unknown("vehicle type", member, self.types)
                raise self._scenario.error(dotted(["mixes", name]), cause)

    def mix(self, source: Source) -> dict[int, float]:
        """The share of each type."""
        mixes = self._scenario.mixes
        named = source.journey.mix or {"default" if "default" in mixes else "car": 1.0}
        shares: dict[int, float] = defaultdict(float)
        for name, share in named.items():
            if name not in mixes and name not in self.types:
                cause = unknown("vehicle type or mix", name, [*mixes, *self.types])
                raise self._scenario.error(f"{source.key}.mix", cause)
            for member, part in mixes.get(name, {name: 1.0}).items():
                if share * part > 0:
                    shares[self._type_numbers[member]] += share * part
        return self._with_stand_ins(shares) if self._stand_ins else shares

    def classes(self, source: Source) -> dict[str, float]:
        """The share of each vehicle class."""
        mix, shares = self.mix(source), defaultdict[str, float](float)
        for kind, share in mix.items():
            shares[self.class_of_type[kind]] += share / sum(mix.values())
        return shares

    def _with_stand_ins(self, shares: dict[int, float]) -> dict[int, float]:
        """Each comes next to the type that it replaces, so that other vehicles keep their types."""
        replaced: dict[int, float] = defaultdict(float)
        for number, share in shares.items():
            others = self._stand_ins.get(self.class_of_type[number], {})
            others = {} if number in others else others
            for member, part in ({number: 1 - sum(others.values())} | others).items():
                if part > 1e-9:
                    replaced[member] += share * part
        return replaced

    def number(self, vehicle_class: str, route: Route) -> int:
        """A route's number, which it gets when it is first met."""
        return self.routes.setdefault((vehicle_class, route), len(self.routes))

    def fixed_routes(self, source: Source, vehicle_class: str) -> dict[int, float] | None:
        """The share of each route, or None if the vehicles follow the turning shares."""
        journey, key, router = source.journey, source.key, self.network.router(vehicle_class)
        if journey.links is not None:
            return {self._find(router, journey.links, key, whole=True): 1.0}
        if journey.destination is not None:
            stops = [str(journey.origin), *journey.via, journey.destination]
            return {self._find(router, stops, key, whole=False): 1.0}
        if journey.route is None:
            return None
        shares: dict[int, float] = defaultdict(float)
        for name, share in journey.route.items():
            if name not in self._scenario.routes:
                raise self._scenario.error(key, unknown("route", name, self._scenario.routes))
            # Thousands of flows may name one long route.
            if (asked := (vehicle_class, name)) not in self._found:
                self._found[asked] = self._find(
                    router, self._scenario.routes[name], key, whole=True
                )
            shares[self._found[asked]] += share
        return shares

    def _find(self, router: Router, names: list[str], key: str, *, whole: bool) -> int:
        asked = (router.vehicle_class, whole, *names)
        if asked not in self._found:
            links = [self.network.link(name, key) for name in names]
            route = (router.given if whole else router.fastest)(links, key)
            self._found[asked] = self.number(router.vehicle_class, route)
        return self._found[asked]
