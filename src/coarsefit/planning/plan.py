"""What `plan` proposes."""

import shlex
import textwrap
from dataclasses import asdict, dataclass
from typing import Any

FORMAT = 1


@dataclass(frozen=True)
class Plan:
    """`coarsefit.simulate(system, **plan.settings)` makes the run, and `coarsefit.fit(…, **plan.terms)` fits it."""

    system: str
    settings: dict[str, Any]
    terms: dict[str, str]
    error: float
    sampling_error: float
    step_error: float
    steps: int
    seconds: float
    pilot_steps: int
    notes: list[str]

    def to_dict(self) -> dict[str, Any]:
        """What `coarsefit plan --json` prints."""
        return {"format": FORMAT} | asdict(self)

    def commands(self) -> list[str]:
        """The commands that make the run and fit it."""
        flags = [f"--{name}={value}" for name, value in self.settings.items() if name != "parameters"]
        flags += [f"--set={name}={value}" for name, value in self.settings["parameters"].items()]
        words = [*flags, "--out=planned.h5"]
        # A user's command comes last, after --.
        words = [*words, *shlex.split(self.system)] if self.system.startswith("-- ") else [self.system, *words]
        return [
            shlex.join(["coarsefit", "simulate", *words]),
            shlex.join(["coarsefit", "fit", "planned.h5", *(f"--{part}={text}" for part, text in self.terms.items())]),
        ]

    def __repr__(self) -> str:
        lines = [
            f"For a relative error of {self.error:.2%} in every coefficient:",
            "",
            *(f"  {command}" for command in self.commands()),
            "",
            f"predicted error:  {self.sampling_error:.2%} from sampling, {self.step_error:.2%} from the step",
            f"predicted cost:   {self.steps:.2g} steps, about {self.seconds:.2g} s here",
            f"pilot runs took:  {self.pilot_steps:.2g} steps",
        ]
        for note in self.notes:
            lines += ["", *textwrap.wrap(f"note: {note}", 100, subsequent_indent="  ", break_on_hyphens=False)]
        return "\n".join(lines)
