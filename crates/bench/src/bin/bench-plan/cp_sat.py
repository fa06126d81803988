"""Solves a plan file with OR-Tools CP-SAT: `cp_sat.py SECONDS WORKERS < FILE`.

Prints a PlanResult in proto3 JSON. Its lower bound is set only if CP-SAT proved its schedule optimal.

The model has an optional interval with a start of its own for each window of each candidate, which solves far better
than one with holes in its domain. It has one no-overlap or cumulative constraint for each resource, and weights that
make one task worth more than all those of lower priority. Times are divided by their greatest common divisor.
Building the model does not count against the time limit.

If the file has `by_priority`, it solves for one priority at a time instead, from the highest down. Each gets an equal
share of the time that is left, starts from the last schedule, and may not lose what the earlier ones gained.

If the file has `homes`, a list of reservations, it must place every task and move the fewest of those instead.
"""

import json
import math
import sys
from collections import Counter, defaultdict
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Any

from ortools.sat.python import cp_model

Json = dict[str, Any]
Interval = tuple[int, int]
UNSUPPORTED = ("up", "calendar", "allocator", "selector", "step")


@dataclass
class Candidate:
    """One window on one resource for one need. Times are in seconds."""

    resource: str
    units: int
    setup: int
    teardown: int
    starts: tuple[int, int]  # The first and the last.


@dataclass
class Pick:
    candidate: Candidate
    is_taken: cp_model.IntVar
    start: cp_model.IntVar


def seconds(duration: str) -> int:
    return int(duration.removesuffix("s"))


def interval(message: Json) -> Interval:
    start, end = (datetime.fromisoformat(message[key]) for key in ("start", "end"))
    if start.microsecond or end.microsecond:
        sys.exit("the model takes whole seconds only")
    return int(start.timestamp()), int(end.timestamp())


def interval_message(start: int, end: int) -> Json:
    start_text, end_text = (datetime.fromtimestamp(time, UTC).isoformat() for time in (start, end))
    return {"start": start_text, "end": end_text}


def refuse_unsupported(message: Json) -> Json:
    for field in UNSUPPORTED:
        if field in message:
            sys.exit(f"the model has no `{field}`")
    return message


def candidates(task: Json, need: Json) -> list[Candidate]:
    options: list[Json] = need.get("options", [])
    named = set(need.get("resources", [])) - {option["resource"] for option in options}
    found = []
    for option in [{"resource": name} for name in sorted(named)] + options:
        own = option.get("windows") or task["windows"]
        pairs = [(interval(a), interval(b)) for a in own for b in task.get("windows") or []]
        windows = [(max(a[0], b[0]), min(a[1], b[1])) for a, b in pairs] or [interval(window) for window in own]
        starts = [(start, end - seconds(task["duration"])) for start, end in windows]
        setup, teardown = (seconds((need | option).get(key, "0s")) for key in ("setup", "teardown"))
        for first, last in starts:
            if first <= last:
                found.append(Candidate(option["resource"], need.get("units", 1), setup, teardown, (first, last)))
    return found


def outages(resource: Json) -> list[tuple[Interval, int]]:
    """Disjoint stretches with the units that are out of service."""
    capacity = resource.get("capacity", 1)
    down = [(interval(outage["interval"]), outage.get("units", capacity)) for outage in resource.get("down", [])]
    times = sorted({time for during, _ in down for time in during})
    lost = [sum(units for (start, end), units in down if start <= time < end) for time in times]
    return [((start, end), min(units, capacity)) for start, end, units in zip(times, times[1:], lost) if units]


class Model:
    def __init__(self, plan: Json) -> None:
        self.tasks: list[Json] = [refuse_unsupported(task) for task in plan["tasks"]]
        resources = [refuse_unsupported(resource) for resource in plan["resources"]]
        needs = [[candidates(task, refuse_unsupported(need)) for need in task["needs"]] for task in self.tasks]
        every = [candidate for task in needs for need in task for candidate in need]
        times = [time for candidate in every for time in candidate.starts]
        times += [time for resource in resources for during, _ in outages(resource) for time in during]
        lengths = [seconds(task["duration"]) for task in self.tasks]
        lengths += [margin for candidate in every for margin in (candidate.setup, candidate.teardown)]
        self.origin = min(times)
        times += [interval(home["interval"])[0] for home in plan.get("homes", [])]
        self.tick = math.gcd(*lengths, *(time - self.origin for time in times))
        self.model = cp_model.CpModel()
        self.held: dict[str, list[tuple[cp_model.IntervalVar, int]]] = defaultdict(list)
        self.is_placed = [self.model.new_bool_var("") for _ in self.tasks]
        self.picks = [self.add_task(*parts) for parts in zip(self.tasks, needs, self.is_placed)]
        for resource in resources:
            self.add_resource(resource)
        self.add_objective()

    def ticks(self, time: int) -> int:
        return (time - self.origin) // self.tick

    def add_pick(self, candidate: Candidate, duration: int) -> Pick:
        start = self.model.new_int_var(self.ticks(candidate.starts[0]), self.ticks(candidate.starts[1]), "")
        is_taken = self.model.new_bool_var("")
        length = (candidate.setup + duration + candidate.teardown) // self.tick
        held = self.model.new_optional_fixed_size_interval_var(
            start - candidate.setup // self.tick, length, is_taken, ""
        )
        self.held[candidate.resource].append((held, candidate.units))
        return Pick(candidate, is_taken, start)

    def add_task(self, task: Json, needs: list[list[Candidate]], is_placed: cp_model.IntVar) -> list[Pick]:
        picks: list[Pick] = []
        counts = [need.get("count", 1) for need in task["needs"]]
        for count, options in zip(counts, needs):
            own = [self.add_pick(candidate, seconds(task["duration"])) for candidate in options]
            self.model.add(sum(pick.is_taken for pick in own) == count * is_placed)
            picks += own
        if sum(counts) > 1:
            for index, pick in enumerate(picks):
                for other in picks[:index]:
                    if pick.candidate.resource == other.candidate.resource:
                        self.model.add_at_most_one(pick.is_taken, other.is_taken)
                    else:
                        self.model.add(pick.start == other.start).only_enforce_if([pick.is_taken, other.is_taken])
        return picks

    def add_resource(self, resource: Json) -> None:
        held, capacity = self.held[resource["name"]], resource.get("capacity", 1)
        for (start, end), units in outages(resource):
            held.append(
                (self.model.new_fixed_size_interval_var(self.ticks(start), (end - start) // self.tick, ""), units)
            )
        intervals, demands = [interval for interval, _ in held], [units for _, units in held]
        if capacity == 1 and set(demands) <= {1}:
            self.model.add_no_overlap(intervals)
        else:
            self.model.add_cumulative(intervals, demands, capacity)

    def add_objective(self) -> None:
        priorities = [task.get("priority", 0) for task in self.tasks]
        weights: dict[int, int] = {}
        weight = 1
        for priority, count in sorted(Counter(priorities).items()):
            weights[priority] = weight
            weight *= count + 1
        self.model.maximize(sum(weights[priority] * placed for priority, placed in zip(priorities, self.is_placed)))

    def reservation(self, solver: cp_model.CpSolver, task: Json, picks: list[Pick]) -> Json:
        taken = [pick for pick in picks if solver.value(pick.is_taken)]
        start = self.origin + self.tick * solver.value(taken[0].start)
        end = start + seconds(task["duration"])
        claims = [
            {"resource": c.resource, "units": c.units, "interval": interval_message(start - c.setup, end + c.teardown)}
            for c in (pick.candidate for pick in taken)
        ]
        return {"id": task["id"], "interval": interval_message(start, end), "claims": claims}

    def solve(self, time_limit: float, workers: int) -> Json:
        solver = new_solver(time_limit, workers)
        status = solver.solve(self.model)
        if status in (cp_model.MODEL_INVALID, cp_model.INFEASIBLE):
            sys.exit(f"the model is wrong: {solver.status_name(status)} {self.model.validate()}")
        return self.result(None if status == cp_model.UNKNOWN else solver, status == cp_model.OPTIMAL)

    def result(self, solver: cp_model.CpSolver | None, is_optimal: bool) -> Json:
        placed, unassigned = [], []
        for task, picks, is_placed in zip(self.tasks, self.picks, self.is_placed):
            if solver and solver.value(is_placed):
                placed.append(self.reservation(solver, task, picks))
            else:
                unassigned.append({"id": task["id"]})
        bound = len(unassigned) if is_optimal else 0
        return {"placed": placed, "unassigned": unassigned, "unassignedLowerBound": bound}


class ByPriorityModel(Model):
    def add_objective(self) -> None:
        self.levels: dict[int, list[cp_model.IntVar]] = defaultdict(list)
        for task, is_placed in zip(self.tasks, self.is_placed):
            self.levels[task.get("priority", 0)].append(is_placed)

    def solve(self, time_limit: float, workers: int) -> Json:
        priorities = sorted(self.levels, reverse=True)
        best: cp_model.CpSolver | None = None
        is_optimal = True
        for rank, priority in enumerate(priorities):
            count = sum(self.levels[priority])
            stage = self.model.clone()
            stage.maximize(count)
            # Presolve then drops the tasks whose turn has not come.
            stage.add_bool_and(~placed for lower in priorities[rank + 1 :] for placed in self.levels[lower])
            if best:
                for index, value in enumerate(best.response_proto.solution):
                    stage.add_hint(stage.get_int_var_from_proto_index(index), value)
            solver = new_solver(max(time_limit, 0) / (len(priorities) - rank), workers)
            status = solver.solve(stage)
            if status in (cp_model.MODEL_INVALID, cp_model.INFEASIBLE):
                sys.exit(f"the model is wrong: {solver.status_name(status)} {stage.validate()}")
            time_limit -= solver.wall_time
            is_optimal &= status == cp_model.OPTIMAL
            if status != cp_model.UNKNOWN:
                best = solver
                self.model.add(count >= solver.value(count))
        return self.result(best, is_optimal)


class RepairModel(Model):
    """For tasks that each take one resource. The search starts from their homes."""

    def __init__(self, plan: Json) -> None:
        self.homes = {home["id"]: home for home in plan["homes"]}
        super().__init__(plan)

    def add_objective(self) -> None:
        self.model.add_bool_and(self.is_placed)
        stays = []
        for task, picks in zip(self.tasks, self.picks):
            if home := self.homes.get(task["id"]):
                stays += [self.add_stay(pick, home) for pick in picks if is_at(pick.candidate, home)]
        self.model.minimize(len(self.homes) - sum(stays))

    def add_stay(self, pick: Pick, home: Json) -> cp_model.IntVar:
        start, stays = self.ticks(interval(home["interval"])[0]), self.model.new_bool_var("")
        self.model.add_implication(stays, pick.is_taken)
        self.model.add(pick.start == start).only_enforce_if(stays)
        self.model.add_hint(pick.start, start)
        self.model.add_hint(stays, True)
        return stays

    def solve(self, time_limit: float, workers: int) -> Json:
        solver = new_solver(time_limit, workers)
        status = solver.solve(self.model)
        if status == cp_model.MODEL_INVALID:
            sys.exit(f"the model is wrong: {self.model.validate()}")
        has_room = status in (cp_model.OPTIMAL, cp_model.FEASIBLE)
        return {
            "moves": round(solver.objective_value) if has_room else None,
            "is_proven": status in (cp_model.OPTIMAL, cp_model.INFEASIBLE),
            "seconds": solver.wall_time,
        }


def is_at(candidate: Candidate, home: Json) -> bool:
    (start, end), claim = interval(home["interval"]), home["claims"][0]
    held = (start - candidate.setup, end + candidate.teardown)
    is_same_claim = (candidate.resource, held) == (claim["resource"], interval(claim["interval"]))
    return is_same_claim and candidate.starts[0] <= start <= candidate.starts[1]


def new_solver(time_limit: float, workers: int) -> cp_model.CpSolver:
    solver = cp_model.CpSolver()
    solver.parameters.max_time_in_seconds = time_limit
    solver.parameters.num_workers = workers
    return solver


if __name__ == "__main__":
    given = json.load(sys.stdin)
    kind = RepairModel if "homes" in given else ByPriorityModel if given.get("by_priority") else Model
    json.dump(kind(given).solve(float(sys.argv[1]), int(sys.argv[2])), sys.stdout)
