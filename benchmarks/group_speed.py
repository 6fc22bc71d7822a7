"""Time and peak memory of group_test at the size of Pidnebesna et al. (2022).

15 subjects, 93 channels, 200 trials of 512 samples, 7 bands and 100 surrogates, on two
processes. The memory is the sum over this process and its workers.
"""

import sys
import threading
import time
import warnings

import psutil

from sklearn_mvar import datasets, stats

CHANNELS = [6, 3, 8, 4, 9, 6, 8, 8, 4, 2, 5, 12, 8, 7, 3]


def watch_memory(peak, done):
    main = psutil.Process()
    while not done.wait(0.1):
        family = [main, *main.children(recursive=True)]
        peak[0] = max(peak[0], sum(process.memory_info().rss for process in family))


def main(n_jobs=2):
    epochs, regions = datasets.make_cohort(
        15,
        n_regions=7,
        n_channels=CHANNELS,
        n_trials=200,
        sfreq=512.0,
        tmin=-102 / 512,
        tmax=409 / 512,
        random_state=0,
    )
    warnings.filterwarnings("ignore", "Too few")
    for method in "plv", "dtf":
        peak, done = [0], threading.Event()
        threading.Thread(target=watch_memory, args=(peak, done), daemon=True).start()
        start = time.perf_counter()
        result = stats.group_test(
            epochs, regions, method=method, random_state=0, n_jobs=n_jobs, verbose=False
        )
        elapsed = time.perf_counter() - start
        done.set()
        print(f"{method}: {elapsed:.0f} s, {peak[0] / 1e9:.2f} GB  {result}")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
