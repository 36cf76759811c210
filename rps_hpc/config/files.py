"""Run files and presets: TOML as people really save it, and back."""

import codecs
import os
import re
import reprlib
import tomllib
from difflib import get_close_matches
from pathlib import Path

from rps_hpc.config.presets import preset_files
from rps_hpc.errors import BadInput

MAX_BYTES = 2**20


def read_source(source: str | os.PathLike[str]) -> tuple[dict[str, object], Path]:
    """The keys of a run file or a preset, and the folder that its paths are relative to."""
    if not isinstance(source, str | os.PathLike):
        raise BadInput(
            f"The first argument, {reprlib.repr(source)}, must be a run file or a preset. "
            "Give keys as keywords, a dict of them as **keys, and a Model as model=."
        )
    path = _locate(os.fspath(source))
    return _parse(read_text(path, "TOML"), path), path.parent


def read_text(path: Path, kind: str) -> str:
    try:
        with path.open("rb") as file:
            raw = file.read(MAX_BYTES + 1)
    except OSError as error:
        raise BadInput(f"Cannot read {str(path)!r}: {error.strerror}. Check the path.") from None
    if len(raw) > MAX_BYTES:
        raise BadInput(f"{str(path)!r} is over 1 MiB, the limit. Give a {kind} file.")
    return _decode(raw, path, kind)


def _locate(name: str) -> Path:
    path, presets = Path(name), preset_files()
    # os.path says "no" where pathlib raises, as on a name that is too long.
    is_folder, exists = os.path.isdir(path), os.path.exists(path)  # noqa: PTH110, PTH112
    if exists and not is_folder:
        return path
    # A folder does not hide a preset: `rps run spirals -o spirals` makes one.
    if name.lower() in presets:
        return presets[name.lower()]
    if is_folder:
        raise BadInput(f"{name!r} is a folder, not a run file. To continue a run, use rps resume.")
    near = get_close_matches(name.lower(), presets, n=1)
    way_out = f"Did you mean {near[0]}?" if near else f"The presets are {', '.join(presets)}."
    raise BadInput(f"{name!r} is neither a file nor a preset. {way_out}")


def _decode(raw: bytes, path: Path, kind: str) -> str:
    utf16 = raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    try:
        text = raw.decode("utf-16" if utf16 else "utf-8-sig")
    except UnicodeDecodeError:
        text = raw.decode("cp1252", errors="replace")
    if "\0" in text:
        raise BadInput(f"{str(path)!r} is not text. Save it as {kind}, in UTF-8.")
    return re.sub(r"\r\n?", "\n", text)


def _parse(text: str, path: Path) -> dict[str, object]:
    try:
        return tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        lines = text.split("\n")
        found = re.search(r"at line (\d+)", str(error))
        line = lines[int(found[1]) - 1] if found else text.rstrip().rpartition("\n")[2]
        raise BadInput(
            f"{str(path)!r} is not TOML: {error}, in {line.strip()[:80]!r}. {_advice(line, error)}"
        ) from None


def _advice(line: str, error: Exception) -> str:
    value = line.partition("=")[2].strip()
    if "overwrite" in str(error):
        return "Give each key once."
    if re.search("[“”‘’]", line):
        return 'Use straight quotes ("), not curly ones.'
    if odd := re.search(r"[^\t -~]", line.partition("#")[0]):
        return f"Retype the character U+{ord(odd[0]):04X} in plain ASCII."
    if "\\" in value:
        return "Write paths with / or in single quotes."
    if re.match(r"\d+ ?[x×] ?\d", value):
        return "Give each side its own key: size, height and depth."
    if re.match(r"[\d.]+[kKM]\b", value):
        return "Write the number out, as in 1000 or 1e6."
    if re.match(r"\d+[,' ]\d|\[.*\d,0\d", value):
        return "Write decimals with a point, and numbers without commas."
    if re.match(r"\.\d|\d+\.(\D|$)", value):
        return "A decimal point needs a digit on each side, as in 0.5 or 1.0."
    return 'Write one key = value per line, with text in quotes, as in start = "stripes".'
