"""`build` and `partition`."""

import time
from pathlib import Path
from typing import Annotated

from cyclopts import Parameter

from arterial.cli import options as o
from arterial.cli.plots import plot_partitions
from arterial.core.partitioning import methods
from arterial.core.prepared import with_ordering
from arterial.formats.prepared import write_prepared


def build(
    network: Path,
    /,
    *,
    output: Annotated[Path | None, Parameter(name=["--output", "-o"])] = None,
    subdomains: o.Subdomains = None,
    method: o.Method = None,
    reading: o.Reading = o.AS_FOUND,
) -> None:
    """Prepare a network once, into a file that every command opens quickly.

    Args:
        network: The network's file.
        output: By default NAME.arterial, in the current folder.
    """
    output = output or Path(f"{network.absolute().name.lstrip('.').split('.')[0]}.arterial")
    loaded = o.load(network, reading)
    with o.working("Preparing"):
        write_prepared(with_ordering(loaded, subdomains, method), output)
    o.log.info("Wrote %s: %s nodes, %s links", output, f"{loaded.node_count:,}", f"{loaded.link_count:,}")


def partition(
    network: Path,
    /,
    *,
    parts: int,
    method: o.Method = None,
    plot: Path | None = None,
    as_json: o.AsJson = False,
    reading: o.Reading = o.AS_FOUND,
) -> None:
    """Split a network into subdomains, and say how good the split is.

    Args:
        network: The network's file.
        parts: How many subdomains.
        plot: A picture of the subdomains to write, such as parts.png.
    """
    loaded, method = o.load(network, reading), method or "sdda"
    started = time.perf_counter()
    with o.working("Partitioning"):
        result = methods.partition(loaded, parts, method)
    seconds, sizes = time.perf_counter() - started, result.sizes
    imbalance = float(sizes.max() / sizes.mean())
    if plot is not None:
        plot_partitions(loaded, {method: result}, plot)
    if as_json:
        figures = {"boundary_nodes": len(result.boundary), "imbalance": imbalance, "seconds": seconds}
        lists = {
            "sizes": sizes,
            "boundary": result.boundary,
            "node_ids": loaded.node_ids,
            "labels": result.labels,
        }
        o.print_json(
            {"method": method, "parts": len(sizes), **figures, **{k: v.tolist() for k, v in lists.items()}}
        )
    else:
        print(f"{method}: {len(sizes)} subdomains of {sizes.min():,} to {sizes.max():,} nodes")
        print(f"{len(result.boundary):,} boundary nodes; imbalance {imbalance:.2f}; {seconds:.2f} s")
