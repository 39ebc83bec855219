"""Records the released interface, from the released commit: `python -m tests.upgrade.record_interface`."""

import sys
from pathlib import Path

from tests.infra.tools import run
from tests.upgrade.release import RELEASES

release = RELEASES["4c36165"]
RECORDER = Path(__file__).with_name("interface.py")
RECORDING = Path(__file__).with_name(f"interface-{release.COMMIT}.json")

if __name__ == "__main__":
    RECORDING.write_text(run(sys.executable, "-P", RECORDER, cwd=release.tree(), env=release.environment()))
