import os
import re
import subprocess
import sys
import sysconfig
from pathlib import Path

import pytest

from launching import launch_environment
from rps_hpc.cli.dispatch import COMMANDS
from rps_hpc.config import KEYS

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]


@pytest.mark.parametrize("page", ["tutorial.md", "models.md", "spaces.md", "extending.md"])
def test_the_snippets_run(page, tmp_path):
    text = (ROOT / "docs" / page).read_text(encoding="utf-8")
    snippets = re.findall(r"^```(sh|python)\n(.*?)^```", text, re.S | re.M)
    env = launch_environment(
        {"PATH": os.pathsep.join([sysconfig.get_path("scripts"), os.environ["PATH"]])}
    )
    assert snippets
    for language, code in snippets:
        command = ["bash", "-ec", code] if language == "sh" else [sys.executable, "-c", code]
        done = subprocess.run(command, cwd=tmp_path, env=env, capture_output=True, text=True)
        assert done.returncode == 0, f"{code}\n{done.stderr}"


def test_every_key_and_command_is_listed():
    text = (ROOT / "docs/keys.md").read_text(encoding="utf-8")
    assert re.findall(r"^\| `(\w+)` \|", text, re.M) == list(KEYS)
    assert set(re.findall(r"`rps (\w+)`", text)) == set(COMMANDS)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(
        r"\]\(([\w./-]*)#?([\w-]*)\)", page.read_text(encoding="utf-8")
    ):
        path = page.parent / target if target else page
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text(encoding="utf-8"), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", h.lower()).replace(" ", "-") for h in headings]
