"""Ready run files, each named after its file. The first line says what it shows."""

from pathlib import Path


def preset_files() -> dict[str, Path]:
    return {path.stem: path for path in sorted(Path(__file__).parent.glob("*.toml"))}


def describe_presets() -> dict[str, str]:
    return {
        name: path.read_text(encoding="utf-8").partition("\n")[0].removeprefix("# ")
        for name, path in preset_files().items()
    }
