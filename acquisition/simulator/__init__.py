"""A simulated subject whose true beats and locked stretches are known."""

from acquisition.simulator.scenario import Lock, PacedBreathing, Physiology, Scenario, tilt_test
from acquisition.simulator.simulation import Simulation, simulate

__all__ = ["Lock", "PacedBreathing", "Physiology", "Scenario", "Simulation", "simulate", "tilt_test"]
