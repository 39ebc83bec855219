"""Records `scenes.py` with the released code: `python -m tests.formats.record_scenes`."""

import sys
from pathlib import Path

from tests.infra.tools import run
from tests.upgrade.release import RELEASES

if __name__ == "__main__":
    release, scenes = RELEASES["37447e2"], Path(__file__).with_name("scenes.py")
    recorded = run(sys.executable, "-P", scenes, cwd=release.tree(), env=release.environment())
    with scenes.with_name("format-2-more.json").open("x") as file:
        file.write(recorded)
