"""The validation page: every claim, from the largest scale at which its recipe was run."""

import io
import json
from collections import Counter
from collections.abc import Iterator, Mapping
from itertools import groupby
from pathlib import Path
from typing import Any

from PIL import Image

from rps_hpc.errors import BadInput
from rps_hpc.formatting import show_seconds
from rps_hpc.io.atomic import write_whole
from rps_hpc.reproduce.catalogue import PAPERS, in_reading_order, load, paper_of, recipe_names
from rps_hpc.reproduce.launch import folder_of
from rps_hpc.reproduce.results import FIGURE, RESULT, Reproduction, unfinished
from rps_hpc.reproduce.simulations import Scale

NAME = "validation"
NOT_RUN = "not run"
_PIXELS = 1100
_HEAD = """# Validation

What the five papers claim, beside what rps_hpc measures. `rps reproduce --page` generates
this page. [Reproducing the papers](reproduce.md) gives the rules of the verdicts, and explains
the disagreements.
"""


def read_result(path: Path) -> Reproduction:
    try:
        return Reproduction(**json.loads(path.read_bytes()))
    except (OSError, ValueError, TypeError):
        raise BadInput(f"{str(path)!r} is not a recipe's result. Run that recipe again.") from None


def stored_results(gallery: Path) -> dict[str, Reproduction]:
    paths = {name: gallery / f"{name}.json" for name in recipe_names()}
    return {name: read_result(path) for name, path in paths.items() if path.exists()}


def write_page(out: Path, target: Path) -> Path:
    """Results that were gathered before stay, unless `out` has them at as large a scale."""
    gallery, page = target / NAME, target / f"{NAME}.md"
    results, fresh = stored_results(gallery), {}
    for name in recipe_names():
        for scale in (Scale.QUICK, Scale.PAPER):
            path = folder_of(out, name, scale) / RESULT
            is_lesser = scale is Scale.QUICK and name in results and results[name].scale == "paper"
            if path.exists() and not is_lesser:
                results[name], fresh[name] = read_result(path), path.with_name(FIGURE)
    if not results:
        raise BadInput(
            f"{str(out)!r} holds no result at quick or paper scale. Run a recipe first, or give "
            "its folder's parent with -o."
        )
    try:
        gallery.mkdir(parents=True, exist_ok=True)
        for name, figure in fresh.items():
            write_whole(gallery / f"{name}.webp", _compressed(figure))
            write_whole(gallery / f"{name}.json", f"{results[name].as_json()}\n".encode())
        write_whole(page, page_text(results).encode())
    except OSError as error:
        raise BadInput(
            f"Cannot write the page: {error}. Mend that, or give another folder."
        ) from None
    return page


def _compressed(figure: Path) -> bytes:
    with Image.open(figure) as image, io.BytesIO() as buffer:
        image.thumbnail((_PIXELS, _PIXELS))
        image.convert("RGB").save(buffer, "WEBP", quality=70)
        return buffer.getvalue()


def _row(*cells: object) -> str:
    return "| " + " | ".join(str(cell).replace("|", r"\|") for cell in cells) + " |"


def _table(*heads: str) -> str:
    return _row(*heads) + "\n|" + "---|" * len(heads)


def _claims(name: str, result: Reproduction | None) -> list[dict[str, Any]]:
    blank = {"ours": "", "verdict": NOT_RUN}
    listed = result.claims if result else []
    listed = listed or [
        blank
        | {
            "item": c.item,
            "claim": c.text,
            "published": c.target.published,
            "accepted": c.target.accepted,
        }
        for c in load(name).claims
    ]
    return sorted(listed, key=lambda claim: in_reading_order(claim["item"]))


def _summary(results: Mapping[str, Reproduction]) -> Iterator[str]:
    verdicts = ("agrees", "unclear", "disagrees", "not measured")
    yield _table("Recipe", "Scale", *(verdict.capitalize() for verdict in verdicts))
    total: Counter[str] = Counter()
    for name in recipe_names():
        result = results.get(name)
        tally = Counter(claim["verdict"] for claim in _claims(name, result))
        total += tally
        scale = result.scale if result else NOT_RUN
        yield _row(f"[{name}](#{name})", scale, *(tally[verdict] or "" for verdict in verdicts))
    yield _row("All", "", *(total[verdict] for verdict in verdicts))


def _section(name: str, result: Reproduction | None) -> Iterator[str]:
    about = result or unfinished(name, Scale.PAPER, 1)
    scale = f"Run at {about.scale} scale" if result else "To run it"
    yield f"\n### {name}\n\n{about.title}. {scale}: `{about.command}`."
    if not result or result.scale != "paper":
        cost = show_seconds(about.paper_seconds)
        yield f"Paper scale: {NOT_RUN}; estimated at up to {cost} on one core."
    if result:
        yield f"\n![{about.title}]({NAME}/{name}.webp)"
    yield "\n" + _table("Figure", "Claim", "Published", "Accepted", "Ours", "Verdict")
    for claim in _claims(name, result):
        verdict = claim["verdict"]
        marked = f"**{verdict}**" if verdict == "disagrees" else verdict
        yield _row(
            *(claim[key] for key in ("item", "claim", "published", "accepted", "ours")), marked
        )
    yield ""
    yield from (f"- {remark}" for remark in (*about.choices, *about.reasons))


def page_text(results: Mapping[str, Reproduction]) -> str:
    lines = [_HEAD, *_summary(results)]
    for paper, names in groupby(recipe_names(), paper_of):
        lines.append(f"\n## {PAPERS[paper]}")
        lines += (line for name in names for line in _section(name, results.get(name)))
    return "\n".join(lines) + "\n"
