"""The commands in the manual. A `sh` block runs anywhere; a `console` block needs a site."""

import contextlib
import glob
import re
import shlex
from pathlib import Path

from tests.support.cli import gridwarden

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
CALL = re.compile(r"^[ $]*(?:sudo (?:-u \S+ |\S+=\S+ )?)?(?:\.venv/bin/)?gridwarden (.*)", re.M)


def calls(page, language):
    """The arguments of each call of the program, and the file that its output goes to."""
    for block in re.findall(
        rf"^ *```{language}\n(.*?)^ *```", page.read_text("utf-8"), re.M | re.S
    ):
        for line in CALL.findall(block.replace("\\\n", " ")):
            arguments = shlex.split(re.sub(r" 2>\S+", "", line), comments=True)
            yield (arguments[:-2], arguments[-1]) if ">" in arguments else (arguments, None)


def run_commands(page, folder):
    """Returns the exit status of each, with its arguments and messages."""
    outcomes = []
    with contextlib.chdir(folder):
        for arguments, output in calls(page, "sh"):
            result = gridwarden(*(name for word in arguments for name in glob.glob(word) or [word]))
            outcomes.append((result.exit_code, arguments, result.stderr))
            if output:
                Path(output).write_text(result.stdout)
    return outcomes
