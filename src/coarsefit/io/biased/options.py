"""What a user may say about a bias, and about the temperature."""

from collections.abc import Sequence
from dataclasses import dataclass

from coarsefit.declared import option
from coarsefit.errors import InputError, flag, positive_number
from coarsefit.io.options import ReadOptions

# Boltzmann's constant in each unit of energy, per kelvin.
BOLTZMANN = {"kJ/mol": 8.314462618e-3, "kcal/mol": 1.987204259e-3, "eV": 8.617333262e-5, "pN*nm": 1.380649e-2}

_WINDOWS = "FILE lists umbrella windows as WHAM does: `path centre spring` for each, with U = spring (x - centre)^2 / 2"
_BIAS = "the bias energy, from variables, columns such as opes.bias, and t; 0 for none. Give one, or one for each file"
_FORCE = "the applied force instead, such as fa_PosZ; in two variables, as A,B"

Expressions = str | Sequence[str]


@dataclass(frozen=True, kw_only=True)
class BiasOptions(ReadOptions):
    windows: bool = option(False, _WINDOWS, only=("auto",))
    bias: Expressions | None = option(None, _BIAS, "EXPRESSION", repeated=True)
    bias_force: Expressions | None = option(None, _FORCE, "EXPRESSION", repeated=True, only=("auto",))
    kT: float | None = option(None, "the thermal energy, in the unit of the bias", "NUMBER")
    temperature: float | None = option(None, "the same, with --energy-unit", "KELVIN")
    energy_unit: str | None = option(
        None, "of the bias, and of the summary and figures: " + ", ".join(BOLTZMANN), "UNIT", BOLTZMANN
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        for name in ("kT", "temperature"):
            if getattr(self, name) is not None:
                positive_number(getattr(self, name), flag(name))
        if self.kT and self.temperature:
            raise InputError("--kT and --temperature say the same; give one of them")
        if self.temperature and not self.energy_unit:
            raise InputError(f"--temperature needs --energy-unit, which is one of {', '.join(BOLTZMANN)}")
        if self.kT and not (self.windows or self.energy_unit) and self.bias is None and self.bias_force is None:
            raise InputError("--kT is for a bias; pass --windows if FILE lists windows, or --bias or --bias-force")
        if (self.is_biased or self.energy_unit) and not self.thermal_energy:
            raise InputError(
                f"{'a bias' if self.is_biased else '--energy-unit'} needs the temperature: pass --temperature KELVIN "
                "with --energy-unit, or --kT in the unit of the bias"
            )

    @property
    def is_biased(self) -> bool:
        return self.windows or any(text != "0" for text in (*expressions(self.bias), *expressions(self.bias_force)))

    @property
    def thermal_energy(self) -> float | None:
        """kT in the unit of the bias."""
        return self.temperature * BOLTZMANN[self.energy_unit] if self.temperature and self.energy_unit else self.kT


def expressions(given: Expressions | None) -> list[str]:
    """As a list of texts. A number stands for its text."""
    items = [] if given is None else [given] if isinstance(given, str | int | float) else given
    return [f"{item:.17g}" if isinstance(item, int | float) else str(item).strip() for item in items]
