"""Run benchmarks, and print their tables and targets.

With no names it runs them all, or with --write all that make a table. Those beside Kaldi are then
left out unless --kaldi is given. Without --write, it exits with 1 if a target is missed.
"""

import argparse
import os
import tempfile
from pathlib import Path

from pyvot.cli.main import prepare_process
from pyvot.core.errors import suggest


def main() -> int:
    prepare_process()  # Before NumPy is imported.
    from bench import kaldi
    from bench.catalogue import BENCHMARKS, GROUPS
    from bench.harness import ROOT, Bench, hardware
    from bench.tables import tables_of

    listed = (f"{name}: {' '.join(one.__name__ for one in own)}" for name, own in GROUPS.items())
    parser = argparse.ArgumentParser(
        prog="python -m bench", description=__doc__, epilog=". ".join(listed)
    )
    parser.add_argument("names", nargs="*", help="benchmarks or groups, as listed below")
    parser.add_argument("--write", action="store_true", help="rewrite their tables in the manual")
    parser.add_argument("--repeats", type=int, default=3, help="runs behind each median")
    parser.add_argument("--keep", type=Path, metavar="DIR", help="work here, and keep the models")
    parser.add_argument("--kaldi", type=Path, metavar="DIR", help="has Kaldi's steps/ and utils/")
    options = parser.parse_args()

    known = {name: [one] for name, one in BENCHMARKS.items()} | GROUPS
    for name in set(options.names) - set(known):
        parser.error(f"unknown benchmark '{name}'. {suggest(name, known)}")
    if not Path(os.environ.get("PYVOT_TEST_DATA", ""), "timit-sample").is_dir():
        parser.error("set PYVOT_TEST_DATA to the test data (see CONTRIBUTING.md)")
    every = [one for one in BENCHMARKS.values() if tables_of(one) or not options.write]
    chosen = [one for name in options.names for one in known[name]] or every
    beside_kaldi = [one for one in chosen if one.__module__ == kaldi.__name__]
    if not options.names and not options.kaldi:
        print(f"Left out, for want of --kaldi: {' '.join(one.__name__ for one in beside_kaldi)}")
        chosen = [one for one in chosen if one not in beside_kaldi]
    elif beside_kaldi:
        kaldi.require(options.kaldi)

    print(f"{hardware()}; medians of {options.repeats}")
    with tempfile.TemporaryDirectory() as temporary:
        scratch = (options.keep or Path(temporary)).absolute()
        scratch.mkdir(parents=True, exist_ok=True)
        data = Path(os.environ["PYVOT_TEST_DATA"]).resolve()
        manual = ROOT if options.write else None
        bench = Bench(data, scratch, options.repeats, options.kaldi, manual)
        for benchmark in dict.fromkeys(chosen):
            print(f"== {benchmark.__name__}", flush=True)
            benchmark(bench)
    for name in bench.missed:
        print(f"Missed its target: {name}")
    return int(bool(bench.missed) and not options.write)


raise SystemExit(main())
