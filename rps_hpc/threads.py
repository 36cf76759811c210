"""Ranks are the only parallelism: a thread pool in each would fight over their cores."""

import os

THREAD_SETTINGS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")


def switch_off_threads() -> None:
    """It acts only before numpy is imported, and leaves a user's own settings alone."""
    for setting in THREAD_SETTINGS:
        os.environ.setdefault(setting, "1")
