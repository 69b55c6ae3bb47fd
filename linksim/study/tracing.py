"""Picks one trial of a plan and runs it through the engine with a recording."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import cache
from typing import Any

import numpy as np

from linksim.analysis.angles import subspace_angle, true_subspace
from linksim.arrays import AntennaArray
from linksim.channels.batch import PathBatch
from linksim.channels.model import Paths
from linksim.errors import InputError, suggestion
from linksim.linalg import Array
from linksim.link.air import calibration_errors
from linksim.link.config import MAX_DB, SIDES, Side
from linksim.link.records import Event, Recording, Slot
from linksim.settings import Limits
from linksim.study import schema
from linksim.study.blame import blamed_on
from linksim.study.engine import Outcome, simulate
from linksim.study.plain import plain
from linksim.study.plan import Plan, Point
from linksim.study.task import one_blas_thread


@dataclass(frozen=True, eq=False, repr=False)
class TraceRecord:
    """One trial, slot by slot.

    `results` has the columns that a sweep stores for the trial. `matrices` always has `channel`
    (H as training ends), `estimate_bs`, `estimate_ms`, `precoder` and `combiner`.
    """

    label: str
    trial: int
    snr_db: float
    seed: int
    settings: dict[str, Any]
    swept: list[str]
    formula: str | None
    channel_uses_formula: int | None
    results: dict[str, float]
    slots: list[Slot] = field(default_factory=list)
    events: list[Event] = field(default_factory=list)
    matrices: dict[str, Array] = field(default_factory=dict)

    @property
    def channel(self) -> Array:
        """H as training ends, (MS antennas, BS antennas)."""
        return self.matrices["channel"]

    @property
    def rate(self) -> float:
        """R̃ in bit/s/Hz."""
        return self.results["rate"]

    @property
    def optimal_rate(self) -> float:
        """R* in bit/s/Hz."""
        return self.results["optimal_rate"]

    @property
    def channel_uses(self) -> int:
        """As the medium counted them."""
        return int(self.results["channel_uses"])

    def channel_of(self, slot: Slot | int) -> Array:
        """The matrix that a slot went through: H or H†, with motion and calibration error."""
        slot = slot if isinstance(slot, Slot) else self.slots[slot]
        kept, matrix = self.matrices, self.channel
        if "path_doppler" in kept:
            gains = kept["path_gains"] * np.exp(2j * np.pi * kept["path_doppler"] * slot.time)
            arrays = (self.array(side) for side in SIDES)
            matrix = Paths(gains, *kept["path_angles"]).matrix(*arrays)
        if slot.direction == "DL":
            return matrix
        if "calibration_bs" in kept:
            matrix = kept["calibration_ms"][:, None] * matrix * kept["calibration_bs"]
        return matrix.conj().T

    def array(self, side: str) -> AntennaArray:
        """The antennas of the "BS" or the "MS"."""
        keys = (f"{side.lower()}_antennas", f"{side.lower()}_rows", "spacing")
        return AntennaArray(*(self.settings[f"link.{key}"] for key in keys))

    def angles(self, side: str) -> tuple[Array, Array]:
        """The channel uses at which the "BS" or the "MS" had a new estimate, and its angle."""
        side = schema.check("side", side, Side)
        own = [it for it in self.events if it.event == "estimate" and it.node == side]
        return np.array([it.slot for it in own], int), np.array([it.values["angle"] for it in own])


def choose(
    plan: Plan, protocol: str | None, snr_db: float | None, row: int | None
) -> tuple[Point, float]:
    """The point and the SNR that a user means: by default the first point, nearest to 0 dB."""
    if row is not None:
        if protocol is not None or snr_db is not None:
            raise InputError(
                "--row already fixes the protocol and the SNR. Give one or the others."
            )
        last = len(plan.points) * len(plan.scenario.snr_db) - 1
        return plan.row(schema.check("row", row, int, Limits(least=0, most=last)))
    points = plan.points
    if protocol is not None:
        labels = [point.setup.label for point in points]
        uses = [point.settings["use"] for point in points]
        names = next((names for names in (labels, uses) if schema.match(protocol, names)), None)
        if names is None:
            hint = suggestion(protocol, labels)
            raise InputError(f"The scenario has no protocol {protocol!r}. {hint}")
        points = [points[names.index(schema.match(protocol, names) or "")]]
    if snr_db is None:
        return points[0], min(plan.scenario.snr_db, key=abs)
    return points[0], schema.check("snr_db", snr_db, float, Limits(-MAX_DB, None, MAX_DB))


def record(plan: Plan, point: Point, snr_db: float, trial: int) -> TraceRecord:
    """Run one trial. It is the same trial that a sweep runs under that number."""
    if isinstance(trial, str) and not trial.strip().isdecimal():
        raise InputError(
            f"trial = {trial!r}: It must be a number from 0, or 'worst' in a finished run."
        )
    trial = schema.check("trial", trial, int, Limits(least=0))
    setup, trials, recording = point.setup, range(trial, trial + 1), Recording()
    with one_blas_thread():
        outcome = simulate(setup, trials, [snr_db], point.given(trials), recording=recording)
        results = {name: values.item() for name, values in outcome.columns.items()}
        end = (results["channel_uses"], results["training_slots"])
        final = [
            Event(
                "estimate", side, *end, {"subspace": outcome.estimates[side][0, 0], "final": True}
            )
            for side in SIDES
        ]
        modes_at = cache(lambda time: outcome.channels.at(time).modes(setup.link.streams))
        events = [
            _completed(event, lambda time: modes_at(time * outcome.channels.moving))
            for event in recording.events + final
        ]
    matrices = _matrices(outcome, results["training_slots"])
    for side, beams in outcome.beams.items():
        if beams.analog is not None:
            error = beams.error.item()
            values = {"decomposition_error": error, "chains": beams.analog.shape[-1]}
            events.append(Event("data_beams", side, *end, values))
    if errors := calibration_errors(setup.link, setup.seed, trials):
        matrices |= {"calibration_bs": errors[0][0], "calibration_ms": errors[1][0]}
    with blamed_on(f"{setup.label}, formula"):
        formula = setup.protocol.formula(setup.link)
    return TraceRecord(
        label=setup.label,
        trial=trial,
        snr_db=snr_db,
        seed=setup.seed,
        settings=point.settings,
        swept=[key for key in plan.swept if key in point.settings],
        formula=None if formula is None else str(formula),
        channel_uses_formula=point.formula_uses,
        results=results,
        slots=recording.slots,
        events=events,
        matrices=matrices,
    )


def _completed(event: Event, modes_at: Callable[[int], tuple[Array, Array, Array]]) -> Event:
    """The event as it will be stored. Only here, outside the nodes, can an angle be known."""
    values = _storable(event.values)
    if event.event == "estimate":
        left, gains, right = modes_at(event.time)
        truth = true_subspace(right if event.node == "BS" else left, gains)[0]
        values["angle"] = float(subspace_angle(truth, values["subspace"]))
    return replace(event, values=values)


def _storable(value: Any) -> Any:
    if isinstance(value, np.ndarray | np.generic):
        if value.ndim and value.dtype.kind in "biufc":
            return value
        return _storable(value.tolist())
    if isinstance(value, Mapping):
        return {str(key): _storable(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_storable(item) for item in value]
    return value if isinstance(value, float | complex) else plain(value)


def _matrices(outcome: Outcome, end: int) -> dict[str, Array]:
    matrices = {"channel": outcome.channels.at(end).matrices[0]}
    for side, name in zip(SIDES, ("precoder", "combiner"), strict=True):
        beams = outcome.beams[side]
        matrices[f"estimate_{side.lower()}"] = outcome.estimates[side][0, 0]
        matrices[name] = beams.used[0, 0]
        if beams.analog is not None:
            matrices[f"{name}_analog"] = beams.analog[0, 0]
    (realisation,) = outcome.realisations
    if isinstance(realisation, Paths):
        matrices |= {"path_gains": realisation.gains, "path_angles": realisation.angles()}
    if isinstance(outcome.channels, PathBatch) and outcome.channels.moving:
        matrices["path_doppler"] = outcome.channels.doppler[0]
    return matrices
