"""Run a fleet's point under each of its policies."""

from collections.abc import Iterator

from navsim.errors import InputError
from navsim.plans.study import Point, Study
from navsim.results.rows import PointResult
from navsim.studies.fleet.point import FleetPoint
from navsim.studies.fleet.simulation import Simulation
from navsim.studies.fleet.tables import Finished


def run_fleet_point(study: Study, point: Point) -> PointResult:
    """A policy that fails does not cost the others."""
    fleet, failed = FleetPoint(study, point), dict[str, Exception]()

    def runs() -> Iterator[tuple[str, Finished]]:
        # With no car connected, every policy has the same run.
        alike, last = not (fleet.connected.any() or fleet.processes), None
        for policy in fleet.runs:
            try:
                last = last if alike and last else _run(fleet, policy)
            except (InputError, ArithmeticError) as error:
                failed[policy] = error
                if len(study.points) == 1 or len(failed) == len(fleet.runs):
                    raise next(iter(failed.values())) from None
            else:
                yield policy, last

    result = fleet.result(runs())
    result.failed_policies = {policy: str(error) for policy, error in failed.items()}
    return result


def _run(fleet: FleetPoint, policy: str) -> Finished:
    if not fleet.processes:
        scenario = fleet.scenario()
        return Finished(scenario, fleet.drive(scenario, fleet.runs[policy], logging=fleet.logging))
    simulation = Simulation.of(fleet, policy)
    simulation.run()
    return simulation.so_far()
