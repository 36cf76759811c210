"""A recipe's outcome: its table of verdicts, as JSON and as text."""

import json
import math
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

import rps_analysis as analysis
import rps_hpc
from rps_hpc.io.atomic import drafted, write_whole
from rps_hpc.reproduce import drawing
from rps_hpc.reproduce.catalogue import load
from rps_hpc.reproduce.data import Data
from rps_hpc.reproduce.fits import MISSING
from rps_hpc.reproduce.recipe import Claim
from rps_hpc.reproduce.simulations import Scale, total_cost
from rps_hpc.reproduce.targets import NOT_MEASURED, UNCLEAR, shown

RESULT, FIGURE = "result.json", "figure.png"
_NO_REASON = "The runs at this scale do not show it."


@dataclass(frozen=True, kw_only=True)
class Reproduction:
    """What result.json holds. `claims` is empty if the simulations were stopped early."""

    recipe: str
    title: str
    scale: str
    seed: int
    command: str
    choices: list[str]
    #: For each: item, claim, published, accepted, value, error, ours, verdict, reason.
    claims: list[dict[str, Any]] = field(repr=False)
    #: Estimated core-seconds of the published sizes, if nothing died out early.
    paper_seconds: float
    version: str = rps_hpc.__version__

    @property
    def finished(self) -> bool:
        return bool(self.claims)

    @property
    def reasons(self) -> list[str]:
        """Why claims were not measured, or phases not told, each once."""
        rows = (row for row in self.claims if row["reason"])
        return list(dict.fromkeys(f"{r['verdict'].capitalize()}: {r['reason']}" for r in rows))

    def as_json(self) -> str:
        return json.dumps(asdict(self), indent=1, ensure_ascii=False, allow_nan=False)

    def __str__(self) -> str:
        lines = [f"{self.recipe} at {self.scale} scale: {self.title}"]
        lines += [f"  Choice: {choice}" for choice in self.choices]
        table = [("verdict", "ours", "published", "accepted", "item", "claim")]
        table += [tuple(row[name] for name in table[0]) for row in self.claims]
        widths = [max(map(len, cells)) for cells in zip(*table, strict=True)]
        lines += ["", *("  ".join(map(str.ljust, row, widths)).rstrip() for row in table)]
        return "\n".join([*lines, *self.reasons])


def _judged(claim: Claim, data: Data) -> dict[str, Any]:
    data.reasons.clear()
    try:
        ours = claim.ours(data)
    except analysis.NothingToMeasure as refusal:
        ours = MISSING
        data.reasons.append(str(refusal))
    verdict = claim.target.verdict(ours)
    row: dict[str, Any] = {"item": claim.item, "claim": claim.text, "verdict": verdict}
    row |= {"published": claim.target.published, "accepted": claim.target.accepted}
    row |= {"value": None, "error": None, "ours": "", "reason": None}
    if verdict == NOT_MEASURED:
        return row | {"reason": next(iter(data.reasons), _NO_REASON)}
    if isinstance(ours, str):
        reason = next(iter(data.reasons), None) if verdict == UNCLEAR else None
        return row | {"value": ours, "ours": ours, "reason": reason}
    error = float(ours.error) if ours.error is not None and math.isfinite(ours.error) else None
    return row | {"value": float(ours.value), "error": error, "ours": shown(ours.value, error)}


def unfinished(name: str, scale: Scale, seed: int) -> Reproduction:
    recipe = load(name)
    return Reproduction(
        recipe=name,
        title=recipe.title,
        scale=scale.value,
        seed=seed,
        command=f"rps reproduce {name} --scale {scale}" + f" --seed {seed}" * (seed != 1),
        choices=list(recipe.choices),
        claims=[],
        paper_seconds=round(total_cost(recipe.simulations(Scale.PAPER)).core_seconds, 1),
    )


def conclude(name: str, scale: Scale, seed: int, folder: Path) -> Reproduction:
    """Measures and draws the finished simulations in `folder`, and stores the outcome there."""
    recipe, result = load(name), unfinished(name, scale, seed)
    data = Data(folder, list(recipe.simulations(scale)))
    result.claims.extend(_judged(claim, data) for claim in recipe.claims)
    figure = recipe.draw(data)
    drawing.finish(figure, f"{name}, {scale} scale")
    with drafted(folder / FIGURE) as draft:
        figure.savefig(draft, format="png", dpi=130)
    write_whole(folder / RESULT, f"{result.as_json()}\n".encode())
    return result
