"""Whatever happens to the files of compiled kernels costs their compilation, and never a price."""

import os
import shutil
import subprocess
import sys
import textwrap

import pytest
from tiltwise.workers.kernels import cache


def flip_a_bit(file):
    content = bytearray(file.read_bytes())
    content[len(content) // 4] ^= 1
    file.write_bytes(content)


def make_a_folder(file):
    file.unlink()
    file.mkdir()


DAMAGE = {
    "empty": lambda file: os.truncate(file, 0),
    "cut short": lambda file: os.truncate(file, file.stat().st_size // 2),
    "garbage": lambda file: file.write_bytes(bytes(range(256)) * 9),
    "a flipped bit": flip_a_bit,
    "missing": os.unlink,
    "a folder": make_a_folder,
}


@pytest.fixture
def copy(calm, tmp_path):
    """Of this machine's cache, which the calm run has filled."""
    folder = cache.folder()
    return shutil.copytree(folder, tmp_path / folder.parent.name / folder.name)


def test_of_two_workers_one_compiles_just_the_damaged_kernels_again(book, copy, tmp_path):
    smallest = sorted(copy.glob("*/*.nbc"), key=lambda file: file.stat().st_size)
    DAMAGE["empty"](smallest[0].with_suffix("").with_suffix(".nbi"))
    DAMAGE["cut short"](smallest[1])
    DAMAGE["a flipped bit"](smallest[2])
    env = {"TILTWISE_CACHE": str(tmp_path), "NUMBA_DEBUG_CACHE": "1", "PYTHONUNBUFFERED": "1"}
    log = book.start("--workers", 2, env=env).assert_ends_calmly()
    assert "Compiling the kernels" in log
    assert log.count("data saved to") == 3


@pytest.mark.parametrize("pattern", ["*/*.nbi", "*/*.nbc", "complete"])
@pytest.mark.parametrize("damage", DAMAGE)
def test_no_damaged_file_is_left_for_numba_to_load(copy, monkeypatch, pattern, damage):
    def kernel_files():
        return set(copy.glob("*/*.nb[ic]"))

    monkeypatch.setattr(cache, "folder", lambda: copy)
    assert cache.is_compiled()
    file, before = min(copy.glob(pattern)), kernel_files()
    DAMAGE[damage](file)
    assert not cache.is_compiled()
    cache.discard_damaged()
    assert kernel_files() < before if pattern == "complete" else kernel_files() == before - {file}
    cache.seal()
    assert cache.is_compiled() == bool(kernel_files())


def in_a_process(code, folder):
    env = os.environ | {"TILTWISE_CACHE": str(folder / "cache")}
    (folder / "here").mkdir()
    words = [sys.executable, "-c", textwrap.dedent(code)]
    return subprocess.run(words, cwd=folder / "here", env=env, capture_output=True, text=True, check=True).stdout


def test_threads_that_import_kernels_at_once_keep_them_all_in_the_cache(tmp_path):
    """The second thread pauses where numba has seen that it is given a folder, and has yet to read which."""
    code = """
        import os, threading, time
        from tiltwise.workers.kernels import jit, spliced

        function, exists = jit._waiting[0][0].py_func, os.path.exists
        def slowly(path):
            time.sleep(float(threading.current_thread().name) * (path == spliced.__file__))
            return exists(path)

        os.path.exists, threads = slowly, []
        for pause in ("0.1", "0.3"):
            threads.append(threading.Thread(target=jit.kernel, args=(function,), name=pause))
            threads[-1].start()
        for thread in threads:
            thread.join()
        print(len({dispatcher.stats.cache_path for dispatcher, _ in jit._waiting}))
    """
    assert in_a_process(code, tmp_path).split() == ["1"]
    assert not list((tmp_path / "here").iterdir())


def test_a_kernel_that_does_not_fit_on_the_disk_still_runs(tmp_path):
    code = """
        import resource, numpy
        from tiltwise.workers.kernels import jit, steps

        resource.setrlimit(resource.RLIMIT_FSIZE, (100, 100))
        jit._waiting[:] = [item for item in jit._waiting if item[0] is steps.walk]
        jit._load()
        steps.walk(moves := numpy.ones((3, 1, 1)), numpy.ones((3, 1)), numpy.zeros((3, 1)))
        print(moves.sum())
    """
    assert in_a_process(code, tmp_path).split() == ["6.0"]
