"""The soak: many versions from Kafka and HTTP under queries, on three Ray nodes, watching memory and disk.

python -m tests.faults.soak [VERSIONS]
"""

import sys
import tempfile
import time
from contextlib import ExitStack
from pathlib import Path

from tests.faults.run import Rig
from tests.kafka.broker import running_broker


def main():
    versions, samples = int(sys.argv[1]) if sys.argv[1:] else 20_000, []
    with (
        tempfile.TemporaryDirectory() as folder,
        running_broker(Path(folder)) as broker,
        ExitStack() as stack,
    ):
        rig = Rig(stack, broker, Path(folder), seed=0, pause=0)
        print("| Versions | Memory | State on disk |\n|---|---|---|")
        for goal in range(versions // 5, versions + 1, versions // 5):
            deadline = time.monotonic() + 900
            while rig.load.highest_version < goal:
                assert time.monotonic() < deadline
                rig.load.check_threads()
                time.sleep(0.5)
            samples.append(
                (rig.memory(), sum(file.stat().st_size for file in Path(folder, "state").iterdir()))
            )
            print(
                f"| {goal:,} | {samples[-1][0] / 1e6:,.0f} MB | {samples[-1][1] / 1e6:.1f} MB |", flush=True
            )
        print(f"{len(rig.load.answers):,} answers from {rig.check_the_end():,} versions equal Dijkstra")
    for first, last in zip(samples[1], samples[-1], strict=True):
        assert last < 1.003 * first + 1e6, "it grew"


if __name__ == "__main__":
    main()
