"""HTML from parts. Only what this module made is markup; any other string is escaped."""

import base64
import hashlib
from collections.abc import Iterable, Sequence
from html import escape
from importlib.resources import files

_EMPTY = ("img", "input", "meta", "link")


class Markup(str):
    pass


def tag(name: str, /, *children: str, **attributes: object) -> Markup:
    """A trailing underscore is dropped from an attribute's name, and others become hyphens."""
    listed = "".join(
        f' {key.rstrip("_").replace("_", "-")}="{escape(str(value))}"'
        for key, value in attributes.items()
    )
    inside = "".join(child if isinstance(child, Markup) else escape(child) for child in children)
    return Markup(f"<{name}{listed}>" + ("" if name in _EMPTY else f"{inside}</{name}>"))


def table(rows: Iterable[Sequence[str]], heading: Sequence[str] = ()) -> Markup:
    """Without a heading, each row is named by its first cell."""
    head = [tag("thead", tag("tr", *(tag("th", cell, scope="col") for cell in heading)))]
    body = (
        tag("tr", tag("th", row[0], scope="row"), *(tag("td", cell) for cell in row[1:]))
        for row in rows
    )
    whole = tag("table", *head * bool(heading), tag("tbody", *body))
    return tag("div", whole, class_="scroll", tabindex=0)


def data_url(content: bytes, kind: str) -> str:
    return f"data:{kind};base64,{base64.b64encode(content).decode()}"


def page(title: str, *body: str) -> str:
    style, script = (
        files(__package__).joinpath(f"report.{kind}").read_text("utf-8") for kind in ("css", "js")
    )
    digest = base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()
    policy = "default-src 'none'; img-src data:; style-src 'unsafe-inline'; "
    policy += f"script-src 'sha256-{digest}'"
    head = tag(
        "head",
        tag("meta", charset="utf-8"),
        tag("meta", name="viewport", content="width=device-width, initial-scale=1"),
        tag("meta", http_equiv="Content-Security-Policy", content=policy),
        tag("link", rel="icon", href="data:,"),
        tag("title", title),
        tag("style", Markup(style)),
    )
    whole = tag("body", tag("main", *body), tag("script", Markup(script)))
    return "<!doctype html>\n" + tag("html", head, whole, lang="en") + "\n"
