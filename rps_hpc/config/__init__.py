"""The keys of a run: declared once, read from files, flags and keywords alike.

Nothing here imports numpy, so that help and most errors appear at once.
"""

from rps_hpc.config.files import read_source
from rps_hpc.config.keys import KEYS, PATTERNS
from rps_hpc.config.parts import Config
from rps_hpc.config.resolve import Source, load_config, parse_keys
from rps_hpc.formatting import to_flag, to_toml

__all__ = [
    "KEYS",
    "PATTERNS",
    "Config",
    "Source",
    "load_config",
    "parse_keys",
    "read_source",
    "to_flag",
    "to_toml",
]
