"""United-atom butane under Langevin dynamics in OpenMM. Its slow coordinate is the dihedral angle, in degrees.

Units are OpenMM's: nm, ps and kJ/mol. The angles and the torsion are those of the TraPPE force field.
"""

import argparse
from pathlib import Path

import numpy as np
import openmm

BOLTZMANN = 0.0083144626
MASSES = (15.035, 14.027, 14.027, 15.035)
BOND, BOND_STIFFNESS = 0.154, 2.2e5
ANGLE, ANGLE_STIFFNESS = np.radians(114), 62500 * BOLTZMANN
# Multiplicity, phase and height in kelvin.
TORSION = ((1, 0, 355.03), (2, np.pi, -68.19), (3, 0, 791.32))
STEP = 0.002
RESTRAINT, SETTLING_STEPS = 2000, 150
# The windows' centres in degrees, their spring in kJ/mol/degree², and the time between their samples.
CENTRES, SPRING, WINDOW_STEP = np.arange(5, 360, 10), 0.08, 0.004


def burst(
    start: np.ndarray, paths: int, times: np.ndarray, seed: int, temperature: float, friction: float
) -> np.ndarray:
    """Each path is one molecule. All are held near the start while the rest of them settles, and then let go."""
    context = molecules(np.full(paths, np.radians(start[0])), RESTRAINT, temperature, friction, seed)
    context.getIntegrator().step(SETTLING_STEPS)
    context.getIntegrator().setIntegrationForceGroups({0})
    return record(context, len(times), times[1])


def molecules(dihedrals: np.ndarray, spring: float, temperature: float, friction: float, seed: int) -> openmm.Context:
    """One at each of these angles, in radians, and held there by a spring that is a force group of its own."""
    system, bonds, angles = openmm.System(), openmm.HarmonicBondForce(), openmm.HarmonicAngleForce()
    torsions = openmm.PeriodicTorsionForce()
    restraints = openmm.CustomTorsionForce(f"{spring / 2} * atan2(sin(theta - centre), cos(theta - centre))^2")
    restraints.addPerTorsionParameter("centre")
    restraints.setForceGroup(1)
    for dihedral in dihedrals:
        atoms = [system.addParticle(mass) for mass in MASSES]
        for n in range(3):
            bonds.addBond(*atoms[n : n + 2], BOND, BOND_STIFFNESS)
        for n in range(2):
            angles.addAngle(*atoms[n : n + 3], ANGLE, ANGLE_STIFFNESS)
        for multiplicity, phase, height in TORSION:
            torsions.addTorsion(*atoms, multiplicity, phase, height * BOLTZMANN)
        restraints.addTorsion(*atoms, [dihedral])
    for force in (bonds, angles, torsions, restraints):
        system.addForce(force)
    integrator = openmm.LangevinMiddleIntegrator(temperature, friction, STEP)
    integrator.setRandomNumberSeed(seed)
    context = openmm.Context(system, integrator, openmm.Platform.getPlatformByName("Reference"))
    out, along = BOND * np.sin(ANGLE), BOND * np.cos(ANGLE)
    lasts = ([out * np.cos(dihedral), out * np.sin(dihedral), BOND - along] for dihedral in dihedrals)
    context.setPositions(np.vstack([[[out, 0, along], [0, 0, 0], [0, 0, BOND], last] for last in lasts]))
    context.setVelocitiesToTemperature(temperature, seed)
    return context


def record(context: openmm.Context, samples: int, every: float) -> np.ndarray:
    """The dihedral angles, as [molecule, sample], from 0 to 360 degrees."""
    integrator, frames = context.getIntegrator(), np.empty((samples, context.getSystem().getNumParticles(), 3))
    for number, frame in enumerate(frames):
        integrator.step(round(every / STEP) if number else 0)
        frame[:] = context.getState(getPositions=True).getPositions(asNumpy=True).value_in_unit(openmm.unit.nanometer)
    first, middle, last = np.moveaxis(np.diff(frames.reshape(samples, -1, 4, 3), axis=2), 2, 0)
    before, after = np.cross(first, middle), np.cross(middle, last)
    sine = np.linalg.norm(middle, axis=-1) * (first * after).sum(axis=-1)
    return np.degrees(np.arctan2(sine, (before * after).sum(axis=-1))).T % 360


def long_run(out: str, length: float, every: float, temperature: float, friction: float) -> None:
    context = molecules(np.array([np.pi]), RESTRAINT, temperature, friction, seed=1)
    context.getIntegrator().setIntegrationForceGroups({0})
    np.save(out, record(context, round(length / every), every)[0])


def windows(out: str, length: float, temperature: float, friction: float) -> None:
    """A file for each umbrella window, and beside them the list `out`, as WHAM takes it."""
    context = molecules(np.radians(CENTRES), SPRING * np.degrees(1) ** 2, temperature, friction, seed=1)
    times = WINDOW_STEP * np.arange(round(length / WINDOW_STEP))
    for centre, angles in zip(CENTRES, record(context, len(times), WINDOW_STEP)):
        np.savetxt(Path(out).with_name(f"{centre}.dat"), np.column_stack([times, angles]), "%.3f")
    Path(out).write_text("".join(f"{centre}.dat {centre} {SPRING}\n" for centre in CENTRES))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description="One long run of one molecule or, without --every, umbrella windows.")
    parser.add_argument("out")
    for name in ("length", "every", "temperature", "friction"):
        parser.add_argument(f"--{name}", type=float, required=name != "every", default=argparse.SUPPRESS)
    arguments = vars(parser.parse_args())
    (long_run if "every" in arguments else windows)(**arguments)
