"""Prints each section as a Markdown table. The exit status is 1 if a target is newly missed."""

import argparse
import os
import sys
from collections.abc import Callable
from functools import partial
from statistics import median
from unittest.mock import patch

from benchmarks import cases
from benchmarks.commands import commands
from benchmarks.measure import (
    Figures,
    Rows,
    end_to_end,
    isolated,
    large_certificate,
    one_round,
    verify_only,
)
from benchmarks.races import attraction, peer
from campaigns.__main__ import run as run_campaign
from cpagen.sweeps.executors import ONE_THREAD


def _is_tight(got: Figures) -> bool:
    """A lower bound of 0 means that no admitted input sustains a motion."""
    is_asked = got["method"] == "cpq" and len(got["equilibrium"]) <= 2 and got["lower_bound"]
    return not is_asked or got["gain"] <= (1 + cases.MOST_GAP) * got["lower_bound"]


def _check(case: cases.Case, got: Figures) -> str:
    seconds = got["build"] + got["solve"] + got["verify"]
    verdict = cases.verdict(
        floor=got["gain"] >= max(case.floor, case.linear),
        gain=got["gain"] <= case.gain,
        gap=_is_tight(got),
        lower_bound=got["lower_bound"] >= 0.98 * case.floor,
        input_bound=(got["input_bound"] or 0) >= case.input_bound,
        region=got["share"] >= case.share,
        time=seconds <= case.seconds,
        memory=got["megabytes"] <= case.megabytes,
        verify_time=got["verify"] <= max(got["solve"], 0.1),
        cone_share=got["solve"] < 20 or not got["simplices"] or got["cone"] >= 0.7 * got["solve"],
    )
    return cases.with_known_miss(
        verdict, case.known_misses, time=seconds, verify_time=got["verify"] / got["solve"]
    )


def systems(chosen: list[cases.Case]) -> Rows:
    for case in chosen:
        got = isolated(end_to_end, case.model, case.method, case.options)
        if not got["verified"]:
            yield {"system": case.model, "targets": cases.verdict(certificate=False)}
            continue
        row = {"system": case.model, "method": got["method"], "gain": got["gain"]}
        row["lower bound"] = f"{got['lower_bound']:.5g}"
        if got["input_bound"]:
            row["û"] = f"{got['input_bound']:.3g}" + " (fixed)" * ("input_bound" in case.options)
            escape = got["escape"]
            row["escape"] = f"{escape:.3g}" if escape else "none found"
            row["û of it"] = f"{got['input_bound'] / escape:.0%}" if escape else ""
            row["region"] = f"{100 * got['share']:.3g}%"
        elif case.floor:
            row["floor"] = f"{case.floor:.6g}"
        if any(other.method != "sector" for other in chosen):
            row["simplices"] = got["simplices"]
        row |= {f"{stage} s": f"{got[stage]:.2f}" for stage in ("build", "solve", "verify")}
        row |= {
            "in cone solver": f"{got['cone'] / got['solve']:.0%}",
            "MB": round(got["megabytes"]),
        }
        yield row | {"targets": _check(case, got)}


def criteria() -> Rows:
    for case in cases.CRITERIA:
        options = cases.WHOLE | {"parameters": case.parameters}
        got = isolated(end_to_end, case.model, None, options)
        seconds, gain = got["solve"] + got.get("verify", 0), got.get("gain")
        yield {
            "system": case.model,
            "setting": ", ".join(f"{name} = {value}" for name, value in case.parameters.items()),
            "gain": gain or "no certificate",
            "lower bound": f"{got['lower_bound']:.5g}" if gain else "",
            "s": f"{seconds:.1f}",
            "targets": cases.verdict(
                verdict=got["verified"] == case.is_provable,
                gain=not gain or case.true_gain <= gain <= case.gain,
                time=got["build"] + seconds <= cases.HALF_A_MINUTE["seconds"],
            ),
        }


def random_loops() -> Rows:
    for n, count in cases.RANDOM_LOOPS.items():
        models = [f"random_loop({n} {1000 * n + seed})" for seed in range(count)]
        runs = [isolated(end_to_end, model, "cpq", {}) for model in models]
        sectors = [isolated(end_to_end, model, "sector", {}) for model in models]
        gaps = [got["gain"] / got["lower_bound"] - 1 for got in runs]
        ratios = [got["input_bound"] / other["input_bound"] for got, other in zip(runs, sectors)]
        seconds = [got["solve"] + got["verify"] for got in runs]
        yield {
            "states": n,
            "models": count,
            "gap, median": f"{median(gaps):.2%}",
            "worst": f"{max(gaps):.2%} ({models[gaps.index(max(gaps))]})",
            "û over sector's, median": f"{median(ratios):.3f}",
            "least": f"{min(ratios):.4f} ({models[ratios.index(min(ratios))]})",
            "s, median": f"{median(seconds):.1f}",
            "most": f"{max(seconds):.1f}",
            "targets": cases.verdict(gap=all(map(_is_tight, runs)), input_bound=min(ratios) >= 1),
        }


def _with_kernel(kernel: str, case: cases.Case) -> Figures:
    with patch.dict(os.environ, OPENBLAS_CORETYPE=kernel):
        return isolated(end_to_end, case.model, case.method, case.options, False)


def kernels() -> Rows:
    """OpenBLAS rounds differently on each processor, and a local search must not mind."""
    for case in (case for case in cases.PUBLISHED if not case.options):
        runs = {kernel: _with_kernel(kernel, case) for kernel in cases.KERNELS}
        row, agrees = {"system": case.model}, {}
        for key, title in [("gain", "gain"), ("input_bound", "û")]:
            row |= {f"{title}, {kernel}": f"{got[key]:.4g}" for kernel, got in runs.items()}
            values = [got[key] for got in runs.values()]
            agrees[key] = max(values) <= (1 + cases.MOST_SPREAD) * min(values)
        yield row | {"targets": cases.verdict(**agrees)}


def campaigns() -> Rows:
    for name, count in cases.CAMPAIGNS.items():
        counts = isolated(run_campaign, name, range(count))
        false = sum(number for key, number in counts.items() if key.startswith("FALSE"))
        row = {"campaign": name, "models": count, "accepted": counts["accepted"], "false": false}
        yield row | {"targets": cases.verdict(sound=not false)}


def _growth(runs: list[Figures], timed: str, titles: dict[str, str], most_bytes: int) -> Rows:
    first = runs[0]
    for got in runs:
        added = got["simplices"] - first["simplices"]
        each = 1e6 * (got["megabytes"] - first["megabytes"]) / max(added, 1)
        row = {"simplices": got["simplices"]} | {
            title: f"{got[key]:.2f}" for key, title in titles.items()
        }
        row |= {"added MB": round(got["megabytes"]), "bytes per added simplex": round(each) or ""}
        allowed = 1.5 * got["simplices"] / first["simplices"] * first[timed]
        yield row | {
            "targets": cases.verdict(time=got[timed] <= allowed, memory=each <= most_bytes)
        }


def verifier_scaling() -> Rows:
    runs = [isolated(verify_only, large_certificate(count)) for count in (10_000, 100_000)]
    return _growth(runs, "verify", {"verify": "verify s"}, cases.VERIFIER_BYTES)


def solver_scaling() -> Rows:
    runs = [isolated(one_round, count) for count in (2048, 20480)]
    return _growth(
        runs, "outside", {"cone": "cone solver s", "outside": "other work s"}, cases.SOLVER_BYTES
    )


SECTIONS: dict[str, Callable[[], Rows]] = {
    "gains": partial(systems, cases.GAINS),
    "regions": partial(systems, cases.REGIONS),
    "examples": partial(systems, cases.EXAMPLES),
    "boxes": partial(systems, cases.BOXES),
    "random": random_loops,
    "published": partial(systems, cases.PUBLISHED),
    "input-bounds": partial(systems, cases.INPUT_BOUNDS),
    "code": partial(systems, cases.CODE),
    "kernels": kernels,
    "campaigns": campaigns,
    "sector-gains": partial(systems, cases.SECTOR_GAINS),
    "sector-regions": partial(systems, cases.SECTOR_REGIONS),
    "peer": peer,
    "commands": commands,
    "verifier-scaling": verifier_scaling,
    "solver-scaling": solver_scaling,
    "five-states": partial(systems, cases.FIVE_STATES),
    "cart-pole-mesh": partial(systems, cases.CART_POLE),
    "large": partial(systems, cases.LARGE),
    "limits": partial(systems, cases.AT_THE_LIMITS),
    "criteria": criteria,
    "timed": partial(systems, cases.TIMED),
    "attraction": attraction,
}


def main() -> int:
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("sections", nargs="*", help=f"any of {', '.join(SECTIONS)}; by default all")
    names, missed = parser.parse_args().sections or list(SECTIONS), False
    if unknown := set(names) - set(SECTIONS):
        parser.error(f"no section {unknown.pop()}; choose from {', '.join(SECTIONS)}")
    os.environ.update(ONE_THREAD)  # for the processes that measure
    for name in names:
        print(f"\n## {name}\n")
        for count, row in enumerate(SECTIONS[name]()):
            if count == 0:
                print(f"| {' | '.join(row)} |\n|{'---|' * len(row)}")
            line = f"| {' | '.join(map(str, row.values()))} |"
            print(line, flush=True)
            missed |= "MISSED" in line
    return int(missed)


if __name__ == "__main__":
    sys.exit(main())
