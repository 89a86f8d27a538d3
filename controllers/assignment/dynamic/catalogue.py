"""The loaders and methods by name. The command line reads this without loading them."""

LOADERS = {"queue": "point queues", "ltm": "link transmission", "micro": "the micro model"}
METHODS = {"paths": "path marginal costs", "packets": "packets on local marginal costs"}
