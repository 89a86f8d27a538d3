"""The rules by name. The command line reads this without loading them."""

RULES = {
    "smith": "proportional switching",
    "bnn": "Brown, von Neumann and Nash",
    "replicator": "imitation",
    "projection": "projection",
    "logit": "logit choice",
}
