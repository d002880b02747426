"""Runs a campaign, and prints each false verdict with its seed. The exit status is 1 if any."""

import argparse
import sys
from collections import Counter
from collections.abc import Callable, Iterable

from campaigns.tracing import hunt_in_tracing
from campaigns.verdicts import hunt, hunt_in_time

CAMPAIGNS: dict[str, Callable[[int], Counter[str]]] = {
    "verdicts": hunt,
    "timed": hunt_in_time,
    "tracing": hunt_in_tracing,
}


def run(name: str, seeds: Iterable[int]) -> Counter[str]:
    total = Counter[str]()
    for seed in seeds:
        total += (counts := CAMPAIGNS[name](seed))
        for fault in (key for key in counts if key.startswith("FALSE")):
            print(f"seed {seed}: {fault}", file=sys.stderr, flush=True)
    return total


def main() -> int:
    parser = argparse.ArgumentParser(prog="python -m campaigns", description=__doc__)
    parser.add_argument("campaign", choices=CAMPAIGNS)
    parser.add_argument("count", type=int, help="how many models")
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    arguments = parser.parse_args()
    total = run(arguments.campaign, range(arguments.first, arguments.first + arguments.count))
    print("\n".join(f"{count:6}  {key}" for key, count in sorted(total.items())))
    return int(any(key.startswith("FALSE") for key in total))


if __name__ == "__main__":
    sys.exit(main())
