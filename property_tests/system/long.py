"""The long profile: `python -m property_tests.system.long`, from the top of the repository."""

import argparse
import gc
import os
import sys
import time
from collections import Counter
from contextlib import suppress
from functools import partial
from multiprocessing import Pool
from signal import SIG_IGN, SIGINT, signal

from property_tests.system.features import FEATURES
from property_tests.system.scenario import MOVES_PER_SCENARIO, explain, kind_of, make, play


def run_one(seed, maker):
    began = time.process_time()
    world, error = play(maker(seed))
    seconds = time.process_time() - began
    reached = Counter(set(+world.reached))
    for site in world.sites:
        reached["frames"] += sum(line.sender is not None for line in site.sim.exchange.lines)
        reached["transactions"] += len(site.oracle.journal.transactions)
    failure = error and (kind_of(error), str(error).partition("\n")[0][:120])
    return seed, failure, reached, seconds


def results(seeds, maker, processes):
    """In the order of their seeds, so that a run can be resumed."""
    if processes == 1:
        yield from map(partial(run_one, maker=maker), seeds)
        return
    with Pool(processes, initializer=signal, initargs=(SIGINT, SIG_IGN)) as pool:
        yield from pool.imap(partial(run_one, maker=maker), seeds, chunksize=10)


def main(arguments=None):
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--scenarios", type=int, default=100_000)
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--moves", type=int, default=MOVES_PER_SCENARIO)
    parser.add_argument("--processes", type=int, default=os.cpu_count())
    parser.add_argument("--progress", type=int, default=1000, metavar="N", help="a line every N")
    parser.add_argument("--explain", type=int, metavar="SEED", help="show one scenario")
    parser.add_argument(
        "--with",
        dest="features",
        action="append",
        default=[],
        choices=FEATURES,
        help="turn this feature on in every scenario",
    )
    parser.add_argument("--core", action="store_true", help="turn no feature on by chance")
    args = parser.parse_args(arguments)
    maker = partial(make, length=args.moves, features=args.features, by_chance=not args.core)
    flags = "".join(f" --with {name}" for name in args.features) + " --core" * args.core
    if args.explain is not None:
        print(explain(maker(args.explain)))
        return 0
    seeds = range(args.first_seed, args.first_seed + args.scenarios)
    failures, reached, played, cpu = Counter(), Counter(), 0, 0.0

    def progress():
        words = (
            f"{played} played, {failures.total()} failed, {1000 * cpu / max(played, 1):.0f} ms each"
        )
        if left := seeds[played:]:
            return f"{words}; resume with --first-seed {left[0]} --scenarios {len(left)}{flags}"
        return words

    with suppress(KeyboardInterrupt):  # the figures so far are still worth having
        for seed, failure, counts, seconds in results(seeds, maker, args.processes):
            played, cpu = played + 1, cpu + seconds
            reached += counts
            if failure:
                failures[failure[0]] += 1
                print(f"--explain {seed}{flags}: {failure[0]}{failure[1]}", flush=True)
            if played % args.progress == 0 and played < len(seeds):
                print(progress(), flush=True)
    print(progress())
    for name, number in (*failures.most_common(), *sorted(reached.items())):
        print(f"{number:9} {name}")
    return 1 if failures or played < len(seeds) else 0


if __name__ == "__main__":
    gc.freeze()  # the collector would look through the whole library again and again
    gc.set_threshold(20_000)
    sys.exit(main())
