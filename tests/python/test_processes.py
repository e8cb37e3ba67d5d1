"""Pickles, forks, `multiprocessing` and Dask."""

import copy
import multiprocessing
import pickle
import shutil
from pathlib import Path

import dask
import dask.array
import distributed
import numpy as np
import pytest

import extendc


def test_a_pickle_needs_no_file_no_cache_and_no_c_compiler(script, monkeypatch, tmp_path):
    Path("home/parts").mkdir(parents=True)
    Path("home/model.xtnd").write_text('import "parts/rate.xtnd"; grown(x) { return twice(x) * rate; }')
    Path("home/parts/rate.xtnd").write_text('global rate := 1.5; extern "twice.c" { pure twice(x); }')
    Path("home/parts/twice.c").write_text(
        '#include "extend.h"\nvalue_p extend_twice(value_p x) { return new_number(2 * x->numericVal); }'
    )
    model = extendc.load("home/model.xtnd")
    Path("elsewhere").mkdir()
    Path("elsewhere/both").write_bytes(pickle.dumps((model, model.grown)))
    shutil.rmtree("home")
    code = """
    import os, pickle
    os.environ.update(PATH="", EXTEND_CACHE_DIR="/dev/null/none")
    model, grown = pickle.load(open("both", "rb"))
    print(model.grown(2), grown(x=4), model.twice(1))
    """
    assert script(code, cwd="elsewhere") == "6.0 12.0 2.0\n"


def test_copies_work_and_have_the_same_token(model):
    assert copy.deepcopy(model).minus(3, 1) == copy.copy(model.minus)(3, 1) == 2
    assert dask.base.tokenize(model.minus) == dask.base.tokenize(copy.copy(model.minus))
    assert dask.base.tokenize(model.minus) != dask.base.tokenize(model.same)


@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
@pytest.mark.parametrize("method", ["fork", "spawn", "forkserver"])
def test_multiprocessing_spreads_calls(model, method):
    arrays = [np.full(500_000, float(number)) for number in range(6)]
    model.doubled(arrays[0])
    with multiprocessing.get_context(method).Pool(2) as pool:
        assert pool.map_async(model.total, arrays).get(300) == [500_000 * number for number in range(6)]
        with pytest.raises(extendc.RunError, match="wrong dimensions"):
            pool.apply_async(model.column_only, [[[1, 2]]]).get(300)


def test_a_child_has_threads_and_signals_though_its_parent_was_in_a_call(script):
    output = script("""
    import os, signal, threading
    extendc.set_threads(2)
    model.total(model.table(2000, 2000))
    threading.Thread(target=model.forever, args=[0], daemon=True).start()
    model.total(model.table(2000, 2000))
    if os.fork() == 0:
        print(model.fib(30), model.total(model.table(2000, 2000)), len(os.listdir("/proc/self/task")) > 2)
        signal.signal(signal.SIGALRM, signal.default_int_handler)
        try:
            signal.setitimer(signal.ITIMER_REAL, 0.1)
            model.forever(0)
        except KeyboardInterrupt:
            del model
            raise SystemExit(7)
    print(os.waitstatus_to_exitcode(os.wait()[1]), model.fib(30))
    """)
    assert output.split() == ["832040.0", "43978000000.0", "True", "7", "832040.0"]


@pytest.mark.parametrize("scheduler", ["threads", "processes"])
def test_dask_spreads_calls(model, scheduler):
    x = dask.array.arange(40_000.0, chunks=10_000).reshape(400, 100)
    doubled = x.map_blocks(model.doubled, dtype=float).compute(scheduler=scheduler, num_workers=2)
    assert np.array_equal(doubled, 2 * np.arange(40_000.0).reshape(400, 100))


def test_a_dask_cluster_spreads_calls(model):
    options = {"n_workers": 1, "threads_per_worker": 2, "dashboard_address": None, "host": "127.0.0.1"}
    with distributed.LocalCluster(**options) as cluster, distributed.Client(cluster) as client:
        assert client.gather(client.map(model.fib, range(8))) == [0, 1, 1, 2, 3, 5, 8, 13]
