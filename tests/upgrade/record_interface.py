"""Records each release's interface, from its own commit: `python -m tests.upgrade.record_interface`."""

import sys
from pathlib import Path

from tests.infra.tools import run
from tests.upgrade.release import RELEASES

RECORDER = Path(__file__).with_name("interface.py")


def recording_of(commit):
    return RECORDER.with_name(f"interface-{commit}.json")


if __name__ == "__main__":
    for commit, release in RELEASES.items():
        names = run(sys.executable, "-P", RECORDER, cwd=release.tree(), env=release.environment())
        recording_of(commit).write_text(names)
