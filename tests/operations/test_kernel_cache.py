"""Whatever happens to the files of compiled kernels costs their compilation, and never a price."""

import os
import shutil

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
