"""Loading a user's file of observables."""

import hashlib
import importlib.util
import sys
import traceback
from pathlib import Path

import cloudpickle

from rps_analysis.errors import BadInput
from rps_analysis.io.index import PathLike


def load_plugin(path: PathLike) -> None:
    """Run a Python file, so that the observables in it register themselves.

    This is what `--plugin` does. The file can do all that a script can, so load only one you trust.

    Args:
        path: The file, ending in .py.

    Raises:
        BadInput: If the file is missing, or running it fails.
    """
    file = Path(path).resolve()
    # Its own name could hide another module. This one is the same on every rank.
    name = f"rps_plugin_{hashlib.sha256(bytes(file)).hexdigest()[:12]}"
    spec = importlib.util.spec_from_file_location(name, file)
    if not (spec and spec.loader and file.is_file()):
        raise BadInput(f"The plugin {path} is not a Python file. Give one that ends in .py.")
    module = sys.modules[name] = importlib.util.module_from_spec(spec)
    # Worker processes cannot import it, so its functions must travel whole.
    cloudpickle.register_pickle_by_value(module)
    try:
        spec.loader.exec_module(module)
    except Exception as error:
        calls = traceback.extract_tb(error.__traceback__)
        lines = [call.lineno for call in calls if call.filename == str(file)]
        where = f" in line {lines[-1]}" if lines else ""
        message = f"The plugin {path} fails{where}: {type(error).__name__}: {error}"
        raise BadInput(message) from error
