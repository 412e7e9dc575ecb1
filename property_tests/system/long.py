"""The long profile: `python -m property_tests.system.long`, from the top of the repository."""

import argparse
import os
import sys
import time
from collections import Counter
from functools import partial
from multiprocessing import Pool

from property_tests.system.scenario import MOVES_PER_SCENARIO, explain, kind_of, make, play


def run_one(seed, length):
    world, error = play(make(seed, length))
    reached = Counter(set(+world.oracle.reached))
    reached["frames"] = sum(line.sender is not None for line in world.sim.exchange.lines)
    reached["transactions"] = len(world.oracle.transactions)
    return seed, error and kind_of(error), reached


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--scenarios", type=int, default=20_000)
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--moves", type=int, default=MOVES_PER_SCENARIO)
    parser.add_argument("--processes", type=int, default=os.cpu_count())
    parser.add_argument("--explain", type=int, metavar="SEED", help="show one scenario")
    args = parser.parse_args()
    if args.explain is not None:
        print(explain(args.explain, args.moves))
        return 0
    seeds = range(args.first_seed, args.first_seed + args.scenarios)
    failures, reached, began = Counter(), Counter(), time.monotonic()
    with Pool(args.processes) as pool:
        results = pool.imap(partial(run_one, length=args.moves), seeds, chunksize=10)
        for done, (seed, failure, counts) in enumerate(results, 1):
            reached += counts
            if failure:
                failures[failure] += 1
                if failures[failure] <= 3:
                    print(f"--explain {seed}: {failure}", flush=True)
            if done % 1000 == 0:
                print(f"{done} played, {failures.total()} failed", file=sys.stderr, flush=True)
    seconds = time.monotonic() - began
    print(
        f"{len(seeds)} scenarios of {args.moves} moves, {failures.total()} failed, {seconds:.0f} s"
    )
    for name, number in (*failures.most_common(), *sorted(reached.items())):
        print(f"{number:9} {name}")
    return 1 if failures else 0


if __name__ == "__main__":
    sys.exit(main())
