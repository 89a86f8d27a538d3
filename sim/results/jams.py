"""What drivers did to get out of jams, in the words of the report and the command line."""

from typing import Any

_WORDS = {
    "waiting_loops": "loop(s) of waiting drivers",
    "missed_turns": "missed turn(s)",
    "turns_given_up": "turn(s) given up",
    "skipped_stops": "skipped stop(s)",
    "wrong_exits": "wrong exit(s)",
}


def jam_events(summary: dict[str, Any]) -> str:
    """Those that happened, with their counts. Empty if none did."""
    return ", ".join(
        f"{summary[key]:,} {words}" for key, words in _WORDS.items() if summary.get(key)
    )
