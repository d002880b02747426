"""Beside the sum-of-squares peer, in the same run."""

import importlib.util

from benchmarks import cases
from benchmarks.measure import Figures, Rows, end_to_end, isolated

HAS_PEER = bool(importlib.util.find_spec("pydrake"))
PEERS = [
    ("cubic", 4),
    ("resonator", 2),
    ("duffing", 4),
    ("satellite()", 2),
    ("springs(5)", 2),
    *(("van_der_pol", d) for d in (4, 6, 8, 10)),
]
SECTOR_RACES = {"duffing": 0.5, "satellite()": 0, "springs(5)": 100}  # by what factor to win
RACES = {8: (1.2822, 2), 10: (1.2774, 20)}  # degree: the gain to reach, and by what factor to win


def _race(gain: float) -> Figures:
    """The first of a ladder of budgets that reaches the gain."""
    for budget in (100, 200, 400, 800, 1600):
        got = isolated(end_to_end, "van_der_pol", "cpq", cases.WHOLE | {"max_simplices": budget})
        if got["gain"] <= gain:
            break
    return got | {"budget": budget}


def peer() -> Rows:
    if not HAS_PEER:
        print('Skipped: the peer needs `pip install -e ".[benchmark]"`.')
        return
    from benchmarks.peer import sum_of_squares

    for model, degree in PEERS:
        theirs = isolated(sum_of_squares, model, degree)
        row = {
            "system": model,
            "degree": degree,
            "peer's gain": f"{theirs['gain']:.4f}",
            "peer's s": f"{theirs['seconds']:.2f}",
        }
        row |= dict.fromkeys(["our gain", "our s", "--max-simplices", "targets"], "")
        if model == "van_der_pol" and degree in RACES:
            gain, factor = RACES[degree]
            ours = _race(gain)
            seconds = ours["solve"] + ours["verify"]
            row |= {
                "our gain": ours["gain"],
                "our s": f"{seconds:.2f}",
                "--max-simplices": ours["budget"],
            }
            row["targets"] = cases.verdict(
                gain=ours["gain"] <= gain, time=seconds * factor <= theirs["seconds"]
            )
        elif model in SECTOR_RACES:
            ours = isolated(end_to_end, model, "sector", cases.WHOLE)
            seconds, lead = ours["solve"] + ours["verify"], SECTOR_RACES[model]
            row |= {"our gain": ours["gain"], "our s": f"{seconds:.3f}"}
            row["targets"] = cases.verdict(
                gain=not lead or ours["gain"] <= theirs["gain"] * 1.0005,
                time=seconds * lead <= theirs["seconds"],
            )
        yield row


def attraction() -> Rows:
    for model, method, least, is_polynomial in cases.ATTRACTION:
        ours, theirs = isolated(end_to_end, model, method, {}), None
        if is_polynomial and HAS_PEER:
            from benchmarks.peer import region_of_attraction

            theirs = isolated(region_of_attraction, model)
        if not ours["verified"]:
            yield {"system": model, "targets": cases.verdict(certificate=False)}
            continue
        yield {
            "system": model,
            "method": ours["method"],
            "volume": f"{ours['region_volume']:.3g}",
            "s": f"{ours['solve'] + ours['verify']:.1f}",
            "peer's volume": f"{theirs['volume']:.3g}" if theirs else "",
            "peer's s": f"{theirs['seconds']:.2f}" if theirs else "",
            "targets": cases.verdict(volume=ours["region_volume"] >= least),
        }
