"""Group means of a simulated Parquet data set that is several times the workers' memory."""

import tempfile
import threading
import time
from pathlib import Path

import dask.dataframe as dd
import distributed
import numpy as np
import pandas as pd
import psutil

import pandas_uncert as pu
import pandas_uncert.dask
from benchmarks.harness import duration

WORKERS, LIMIT = 2, 768 * 2**20
FILES, ROWS, GROUPS, GAIN = 400, 250_000, 100, 0.001


def readings(number, rows):
    rng = np.random.default_rng(number)
    data = {"x": rng.normal(10, 0.1, rows), "u": rng.uniform(0.1, 0.3, rows)}
    return pd.DataFrame(data | {"sensor": rng.integers(GROUPS, size=rows)})


def write(folder, files, rows):
    """Returns each group's mean and u, worked out on plain floats."""
    ddf = dd.from_map(readings, range(files), rows=rows, meta=readings(0, 0))
    components = "u", pu.normal(percent=100 * GAIN, shared=True)
    ddf.unc.measure(x=components).to_parquet(folder, write_index=False)
    sums = ddf.assign(u=ddf.u**2, n=1).groupby("sensor").sum(split_out=1).compute().sort_index()
    mean = sums.x / sums.n
    return mean, np.hypot(np.sqrt(sums.u) / sums.n, GAIN * mean)


def watch(processes, stop, peaks):
    while not stop.wait(0.02):
        peaks.append(max(process.memory_info().rss for process in processes))


def cluster():
    return distributed.LocalCluster(
        n_workers=WORKERS,
        threads_per_worker=1,
        memory_limit=LIMIT,
        host="127.0.0.1",
        dashboard_address=None,
        scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
    )


def reduce(folder):
    """The means, the time, the workers' highest memory, and whether all of them survived."""
    with cluster() as local, local.get_client() as client:
        processes = [psutil.Process(nanny.pid) for nanny in local.workers.values()]
        workers, stop, peaks = set(client.nthreads()), threading.Event(), [0]
        threading.Thread(target=watch, args=(processes, stop, peaks), daemon=True).start()
        started = time.perf_counter()
        means = dd.read_parquet(folder, blocksize=None).unc.type_a("x", by="sensor")
        # Workers that run short of memory pause, and would wait for ever.
        result = client.compute(means).result(timeout=1200)
        elapsed = time.perf_counter() - started
        stop.set()
        return result, elapsed, max(peaks), set(client.nthreads()) == workers


def run(report):
    files, rows = report.size(FILES), report.size(ROWS)
    with tempfile.TemporaryDirectory() as folder:
        mean, u = write(folder, files, rows)
        size = sum(path.stat().st_size for path in Path(folder).iterdir())
        result, elapsed, peak, survived = reduce(folder)
    np.testing.assert_allclose(np.c_[result.x.unc.value, result.x.unc.u], np.c_[mean, u])
    row = {"Rows": f"{files * rows:,}", "Parquet": f"{size / 2**30:.1f} GiB"}
    row |= {"Workers": f"{WORKERS} × {LIMIT / 2**20:.0f} MiB", "Time": duration(elapsed)}
    row["Peak of a worker"] = f"{peak / 2**20:.0f} MiB"
    row["Within the limit"] = report.require("Dask's memory", survived and peak < LIMIT)
    report.add("`type_a` by sensor on Dask, out of memory", row)
