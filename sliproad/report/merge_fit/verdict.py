"""Whether the fit predicts better than simpler rules, in words and as a table."""

from typing import Any

import pandas as pd

from sliproad.calibration.merges.fit import FLOOR, difference
from sliproad.calibration.merges.study import FOLDS
from sliproad.report.figures import with_interval
from sliproad.report.page import Block, Section, Table, Text, number

_NAMES = {"three-state": "Three-state", "logistic": "Logistic regression"}
_OUTCOMES = {-1: "predicts better than", 0: "cannot be told apart from", 1: "predicts worse than"}
_MEASURES = ("mae", "rmse", "correlation")
_HEADER = (
    *("Log loss", "Accuracy", "MAE", "RMSE", "Correlation"),
    *("MAE of actions", "RMSE of actions", "Correlation of actions"),
)


def model_name(name: str) -> str:
    """A model's key, as a label."""
    return _NAMES.get(name, name.replace("-", " ").capitalize())


def predictions(decisions: pd.DataFrame, name: str) -> pd.Series:
    """A model's held-out probabilities of merging. Unsafe decisions have none."""
    return decisions[f"p_{name.replace('-', '_')}"]


def verdict(summary: dict[str, Any], decisions: pd.DataFrame) -> Section:
    """A model is called better or worse only if the interval of the difference excludes zero."""
    scored, scores = decisions[decisions["safe"]], summary["cross_validation"]

    def less(one: str, other: str) -> dict[str, float]:
        if (one, other) == ("game", "logistic"):
            return dict(summary["game_less_logistic"])
        ours, theirs = (predictions(scored, name).to_numpy() for name in (one, other))
        return difference(ours, theirs, scored["merged"].to_numpy(), scored["merge"].to_numpy())

    blocks: list[Block] = []
    for name in dict.fromkeys([summary["model"], "game"]):
        subject = "The game" if name == "game" else f"The {name} model"
        constant, logistic = less(name, "constant"), less(name, "logistic")
        first, second = _OUTCOMES[_sign(constant)], _OUTCOMES[_sign(logistic)]
        joint = " or" if first == second == _OUTCOMES[0] else " and"
        joint = joint if first == second else f", but {second}"
        headline = f"{subject} {first} a constant probability{joint} a logistic regression."
        detail = (
            f"On merges held out of the fit, its log loss less the constant's is "
            f"{with_interval(constant, 3)}, and less the regression's {with_interval(logistic, 3)}."
        )
        blocks.append(Text(detail, opening=headline))
    if summary["equilibrium"] == "nash":
        note = (
            "Nash equilibria mostly give probabilities of 0 or 1, and log loss punishes each such "
            f"miss heavily, even scored as {FLOOR:g}. The quantal form is fitted for log loss."
        )
        blocks.append(Text(note))
    blocks.append(Text(_yielding(summary["yielding"])))
    share = float(scored["merged"].mean())
    usual = "merge" if share > 0.5 else "wait"
    caution = (
        f"Accuracy alone proves nothing here: always answering “{usual}” is right at "
        f"{max(share, 1 - share):.1%} of the scored decisions, and the game at "
        f"{scores['game']['accuracy']:.1%}."
    )
    basis = (
        "Brackets hold 95% intervals, which take merges as the units and allow for chance in the "
        "sample, but not in how it was split. They say nothing of other sites or speeds."
    )
    return Section("Verdict", [*blocks, Text(caution), Text(basis, quiet=True)])


def _sign(gap: dict[str, float]) -> int:
    return int(gap["low"] > 0) - int(gap["high"] < 0)


def _yielding(found: dict[str, Any] | None) -> str:
    if not found:
        return "No lag's choice could be labelled, so these data do not test the game's yielding."
    counts = f"The lag yields at {found['yielded']:,} of {found['decisions']:,} labelled decisions"
    if found["yielded"] in (0, found["decisions"]):
        return f"{counts}, so these data cannot show what makes it yield."
    game, constant = (number(found[name]["log_loss"], 3) for name in ("game", "constant"))
    return f"{counts}. There the game's log loss is {game}, against {constant} for a constant."


def held_out_scores(summary: dict[str, Any]) -> Section:
    """Every model that was fitted, the best first."""
    ranked = sorted(summary["cross_validation"].items(), key=lambda item: item[1]["log_loss"])
    blocks: list[Block] = [Table(("Merging", *_HEADER), [_row(*item) for item in ranked])]
    if found := summary["yielding"]:
        rows = [_row(name, found[name]) for name in ("game", "constant")]
        blocks.append(Table(("Yielding", *_HEADER), rows))
    note = (
        "MAE, RMSE and correlation compare what drivers did with the predicted probability. Those "
        "of actions compare it with the likelier action, as Liu, Xin, Adam and Ban (2007) do. The "
        "regression is on the two spacings, the two relative speeds and the distance left."
    )
    if "game-as-published" in summary["cross_validation"]:
        note += " The game as published lacks the terms that Sliproad adds to the paper's payoffs."
    if found:
        note += " The constant for yielding is the share in all the data, and is not held out."
    lead = (
        f"The merges are split into {FOLDS} parts, and each is predicted by a fit to the others. "
        "All models are scored on the same decisions."
    )
    return Section("Held-out scores", [*blocks, Text(note, quiet=True)], lead)


def _row(name: str, scores: dict[str, Any]) -> list[str]:
    measures = {key: scores[key] for p in ("", "action_") for key in (p + m for m in _MEASURES)}
    if name == "constant":  # it varies only from fold to fold, which is no correlation to speak of
        measures["correlation"] = None
    figures = (number(value, 3) for value in measures.values())
    return [model_name(name), number(scores["log_loss"], 3), f"{scores['accuracy']:.1%}", *figures]
