"""One run of one solver, in a process of its own. It reads a job as JSON and prints its findings."""

import importlib
import json
import resource
import sys
import time
from pathlib import Path


def with_thermosim(job: dict) -> dict:
    from thermosim import load_case, solve
    from thermosim.solvers.linear.factorisation import Krylov

    iterations, apply = [], Krylov._apply

    def counted(solver, vector):
        iterations.append(1)
        return apply(solver, vector)

    Krylov._apply = counted
    case = load_case(job["case"], job["setting"])
    started = time.process_time()
    result = solve(case)
    return {
        "solve_seconds": result.summary["solve_seconds"],
        "solve_cpu_seconds": time.process_time() - started,
        "unknowns": result.summary["unknowns"],
        "iterations": len(iterations),
        "probes": {name: values.tolist() for name, values in result.probes.items()},
    }


def with_peer(job: dict) -> dict:
    from problem import Problem
    from stepping import march

    module, problem = importlib.import_module(job["module"]), Problem.from_json(job["problem"])
    setting = dict(job["setting"])
    plan = setting.pop("plan")
    started, cpu_started = time.perf_counter(), time.process_time()
    peer = module.Peer(problem, **setting)
    probes = march(problem, peer, plan)
    return {
        "solve_seconds": time.perf_counter() - started,
        "solve_cpu_seconds": time.process_time() - cpu_started,
        "unknowns": int(peer.size),
        "probes": probes,
    }


def peak_megabytes() -> float:
    """Linux's ru_maxrss would count the parent's memory too."""
    status = Path("/proc/self/status")
    if status.exists():
        return int(status.read_text().partition("VmHWM:")[2].split()[0]) * 1024 / 1e6
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6


if __name__ == "__main__":
    job = json.load(sys.stdin)
    findings = with_peer(job) if "module" in job else with_thermosim(job)
    print(json.dumps(findings | {"megabytes": peak_megabytes()}))
