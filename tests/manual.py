"""What a manual shows, and running it. As a script, it prints that of the checkout in the current folder."""

import json
import os
import re
import subprocess
import sys
from pathlib import Path

# These pages' commands need only each other.
RUNNABLE = ["your-data", "landscapes", "your-simulator", "structure", "many-variables", "step-and-limit"]
RUNNABLE += ["experiments", "your-system", "single-molecules", "biased-runs", "questions", "start", "figures"]


def steps_of(page, languages=("sh", "python")):
    """Each is a language or the name of a file to save, and its text."""
    text, steps = page.read_text(), []
    for block in re.finditer(r"```(\w+)\n(.*?)```", text, re.DOTALL):
        before = text[: block.start()]
        if block[1] == "yaml" or re.search(r"Save this as `\w+\.py`.*\n\n$", before):
            steps.append([re.findall(r"`(\w+\.(?:yaml|py))`", before)[-1], block[2]])
        elif block[1] in languages:
            steps.append([block[1], block[2]])
    return steps


def follow(steps, folder):
    """Returns what they print."""
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    environment, outputs = os.environ | {"PATH": path, "CLONE": str(Path(__file__).parents[1])}, []
    for kind, text in steps:
        if "." in kind:
            (folder / kind).write_text(text)
            continue
        command = [*(["bash", "-e"] if kind == "sh" else [sys.executable]), "-c", text]
        done = subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True)
        assert done.returncode == 0, done.stdout + done.stderr
        outputs.append(done.stdout)
    return "".join(outputs)


if __name__ == "__main__":
    pages = {name: steps_of(Path(f"docs/{name}.md")) for name in RUNNABLE}
    pages["README"] = steps_of(Path("README.md"), ["python"])
    prose = Path("docs/reference/command.md").read_text().split("## coarsefit fit")[1].split("\n## ")[0]
    print(json.dumps({"pages": pages, "flags of fit": sorted(set(re.findall(r"`(--[a-z][a-z-]*)", prose)))}, indent=1))
