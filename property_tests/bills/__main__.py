"""Bills 100,000 generated charges on every core, and says how each trait and fault fared."""

import argparse
import json
import os
import sys
from concurrent.futures import ProcessPoolExecutor

from ocpp_tx.testing.fuzzing.chargers.plans import FAULTS
from ocpp_tx.testing.fuzzing.chargers.traits import Trait
from property_tests.bills.promises import EXEMPTIONS, PROMISES
from property_tests.bills.trial import FAULTY, LAWFUL, PAIRS, Tally, cut_down, outcomes, tally_of

SHARD = 500  # charges; no shard needs more seeds than that
REPORT_EVERY = 10_000  # charges
COLUMNS = ("charges", "right", "exact", "hidden", "wrong and exact")
MOST_FAILURES_SHOWN = 60


def main():
    parser = argparse.ArgumentParser(prog="python -m property_tests.bills", description=__doc__)
    parser.add_argument("--charges", type=int, default=100_000)
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--processes", type=int, default=os.cpu_count())
    parser.add_argument("--brief", action="store_true", help="leave out the table")
    parser.add_argument("--explain", type=int, nargs="+", metavar="SEED", help="show, cut down")
    parser.add_argument("--payloads", action="store_true", help="with --explain: show them whole")
    args = parser.parse_args()
    if args.explain:
        for seed in args.explain:
            explain(seed, args.payloads)
        return 0
    starts = range(0, args.charges, SHARD)
    seeds = [args.first_seed + start for start in starts]
    sizes = [min(SHARD, args.charges - start) for start in starts]
    tally = Tally()
    with ProcessPoolExecutor(args.processes) as pool:
        for shard in pool.map(tally_of, seeds, sizes):
            tally.add(shard)
            failing = sorted({seed for seeds in shard.failures.values() for seed in seeds})
            if failing or tally.charges % REPORT_EVERY < SHARD:
                print(f"{tally.charges} charges", *failing, sep="; fails: ", file=sys.stderr)
    if not args.brief:
        print_table(tally)
    print_verdict(tally)
    return 1 if tally.failures else 0


def print_table(tally):
    print(f"{'':46}", *(f"{column:>8}" for column in COLUMNS), " broken promises")
    for name in (*Trait, LAWFUL, *(fault.name for fault in FAULTS), PAIRS, FAULTY):
        row = tally.rows[name]
        cells = (f"{row[column]:{max(8, len(column))}}" for column in COLUMNS)
        broken = (f"{each} {row['broken', each]}" for each in PROMISES if row["broken", each])
        print(f"{name:46}", *cells, "", ", ".join(broken))
    print()


def print_verdict(tally):
    lawful, faulty = tally.rows[LAWFUL], tally.rows[FAULTY]
    both = lawful + faulty
    for name, words in PROMISES.items():
        print(f"{name:6}{both['broken', name]:6} of {both['due', name]:6} broken: {words}")
    for words in EXEMPTIONS:
        print(f"exempt{both['exempt', words]:6} billed by another truth: {words}")
    print()
    for words, count, among in (
        ("Sound charges doubted or wrong", lawful["broken", "exact"], lawful["due", "exact"]),
        ("Wrong and exact, the fault showing", faulty["broken", "trust"], faulty["due", "trust"]),
        ("Wrong and exact, hidden faults too", faulty["wrong and exact"], faulty["charges"]),
    ):
        print(f"{words}: {count} of {among} ({count / max(among, 1):.3%})")
    commonest = sorted(tally.failures.items(), key=lambda item: -len(item[1]))
    for (promise, faults), seeds in commonest[:MOST_FAILURES_SHOWN]:
        print(f"{promise:6}{len(seeds):6}  {faults}: --explain", *seeds[:4])


def explain(seed, payloads):
    delivery = cut_down(seed)
    print(f"Seed {seed}: {delivery!r}")
    if payloads:
        print(*map(json.dumps, delivery.payloads), sep="\n")
    for charge, bills, verdicts in outcomes(delivery):
        touched = ", ".join(f"{before} to {after}" for before, after in charge.touched)
        times = [
            round((e.timestamp - charge.events[0].timestamp).total_seconds()) for e in charge.events
        ]
        print(f"{charge.transaction_id} is {charge.energy_wh} Wh for {charge.payer}")
        print(f"  seconds: {times}; touched: {touched or 'nothing'}")
        for bill in bills:
            print(
                "  billed",
                *(bill[key] for key in ("energy_wh", "energy_quality", "id_token", "anomalies")),
            )
        print("  broken:", ", ".join(name for name in verdicts if not verdicts[name]) or "nothing")


if __name__ == "__main__":
    sys.exit(main())
