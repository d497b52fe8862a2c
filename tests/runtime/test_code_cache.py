"""Cached machine code, in a copy of the package that has one small kernel."""

import os
import runpy
import shutil
import subprocess
import sys
from pathlib import Path

import numba
import pytest

import epicavity as ec
from epicavity.runtime import numba_parts, source
from epicavity.runtime.kernels import kernel

PACKAGE = Path(ec.__file__).parent
HELPER = """from epicavity.runtime.kernels import inline
@inline
def scaled(x):
    return {} * x
"""
KERNEL = """from epicavity.helper import scaled
from epicavity.runtime.kernels import kernel
@kernel
def answer(x):
    return scaled(x)
"""
ASK = """from epicavity.small import answer
print(answer(1), "loaded" if answer.stats.cache_hits else "compiled")
"""


@pytest.fixture
def package(tmp_path):
    copy = tmp_path / "site" / "epicavity"
    shutil.copytree(PACKAGE / "runtime", copy / "runtime", ignore=shutil.ignore_patterns("__pyc*"))
    (copy / "__init__.py").touch()
    (copy / "helper.py").write_text(HELPER.format(2))
    (copy / "small.py").write_text(KERNEL)
    return copy


def ask(package, code=ASK, **settings):
    """What a new process says, warnings included."""
    inherited = {name: value for name, value in os.environ.items() if "NUMBA" not in name}
    home = str(package.parents[1] / "home")
    settings |= {"PYTHONPATH": str(package.parent), "HOME": home, "XDG_CACHE_HOME": home}
    command = [sys.executable, "-B", "-c", code]
    done = subprocess.run(command, env=inherited | settings, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return (done.stderr + done.stdout).strip()


def cached(folder):
    return sorted(folder.rglob("*.nbc"))


def make_read_only(package):
    """Permissions do not stop root, but a file in the folder's place does."""
    (package / "__pycache__").touch()


@pytest.mark.parametrize(
    "place",
    [
        "site",
        pytest.param("home", marks=pytest.mark.slow),
        pytest.param("chosen", marks=pytest.mark.slow),
    ],
)
def test_an_upgrade_of_an_inlined_function_gives_the_new_number(package, tmp_path, place):
    settings = {"NUMBA_CACHE_DIR": str(tmp_path / place)} if place == "chosen" else {}
    if place == "home":
        make_read_only(package)
    assert ask(package, **settings) == "2 compiled"
    (package / "helper.py").write_text(HELPER.format(3))
    assert [ask(package, **settings) for _ in range(2)] == ["3 compiled", "3 loaded"]
    assert cached(tmp_path) == cached(tmp_path / place)
    assert len(cached(tmp_path)) == 1


@pytest.mark.slow
def test_the_files_of_a_kernel_that_is_gone_are_removed(package):
    ask(package)
    (package / "small.py").write_text(KERNEL.replace("def answer", "def new") + "answer = new")
    ask(package)
    assert [path.name.split(".")[1] for path in cached(package)] == ["new"]


@pytest.mark.slow
def test_a_process_that_outlives_an_upgrade_leaves_no_code_for_the_new_version(package):
    upgrade = f"open({str(package / 'helper.py')!r}, 'w').write({HELPER.format(3)!r})\n"
    assert ask(package, "import epicavity.helper\n" + upgrade + ASK) == "2 compiled"
    assert ask(package) == "3 compiled"


@pytest.mark.slow
def test_a_process_that_outlives_an_upgrade_of_the_compiler_saves_nothing(package):
    upgrade = f"print('# new', file=open({str(package / 'runtime/references.py')!r}, 'a'))\n"
    assert ask(package, "import epicavity.small\n" + upgrade + ASK) == "2 compiled"
    assert not cached(package)


def test_an_edit_to_what_no_kernel_uses_keeps_the_code(package):
    ask(package, PYTHONHASHSEED="1")
    for name in "helper.py", "small.py", "runtime/errors.py":
        text = (package / name).read_text().replace("(x):\n", '(x):\n    """New."""\n')
        (package / name).write_text(f"# Every line moves.\n{text}MESSAGE = 'new'\n")
    assert ask(package, PYTHONHASHSEED="2") == "2 loaded"


OVERLOAD = """from numba.extending import overload_method
from numba import types
@overload_method(types.Integer, "scaled")
def _(x):
    return lambda x: {} * x
"""


@pytest.mark.slow
def test_an_extension_of_numba_that_no_name_leads_to_is_still_noticed(package):
    (package / "small.py").write_text(
        KERNEL.replace("helper import scaled", "helper import _").replace("scaled(x)", "x.scaled()")
    )
    for factor in 2, 3:
        (package / "helper.py").write_text(OVERLOAD.format(factor))
        assert ask(package) == f"{factor} compiled"


def test_with_no_writable_folder_it_warns_and_answers(package, tmp_path):
    make_read_only(package)
    (tmp_path / "home").touch()
    said = ask(package)
    assert "Set NUMBA_CACHE_DIR" in said
    assert said.endswith("2 compiled")


@pytest.fixture
def halve(tmp_path, monkeypatch):
    """Call a kernel that has nothing in memory, and say whether its code came from the disk."""
    monkeypatch.setattr("numba.config.CACHE_DIR", str(tmp_path))
    path = tmp_path / "small.py"
    path.write_text("def half(x):\n    return x / 2\n")
    function = runpy.run_path(str(path), run_name="__main__")["half"]

    def call(value=3):
        compiled = kernel(function)
        assert compiled(value) == value / 2
        return "loaded" if compiled.stats.cache_hits else "compiled"

    return call


DAMAGE = {
    "empty": lambda whole: b"",
    "cut short": lambda whole: whole[: len(whole) // 2],
    "garbage": lambda whole: bytes(range(256)),
    "another pickle": lambda whole: b"K\x07.",
    # This leaves a valid pickle: it changes names in the machine code.
    "changed inside": lambda whole: whole.replace(b"half", b"hal_"),
}


@pytest.mark.parametrize("damage", DAMAGE)
def test_a_damaged_file_is_compiled_again_and_mended(halve, tmp_path, damage):
    halve()
    [path] = tmp_path.rglob("*.nbc")
    path.write_bytes(DAMAGE[damage](path.read_bytes()))
    assert [halve(), halve()] == ["compiled", "loaded"]


def test_the_code_of_another_signature_is_not_used(halve, tmp_path):
    assert [halve(3), halve(3.5), halve(3), halve(3.5)] == ["compiled"] * 2 + ["loaded"] * 2
    shutil.copy(*cached(tmp_path))
    assert sorted([halve(3), halve(3.5)]) == ["compiled", "loaded"]


def test_the_code_of_another_machine_or_setting_is_kept_but_not_used(halve, monkeypatch):
    halve()
    with monkeypatch.context() as other:
        other.setattr("numba.core.codegen.CPUCodegen.magic_tuple", lambda _: ("another",))
        assert halve() == "compiled"
    with monkeypatch.context() as other:
        other.setattr("numba.config.BOUNDSCHECK", 1)
        assert halve() == "compiled"
    assert halve() == "loaded"


def test_an_upgrade_of_a_library_replaces_the_code(halve, tmp_path, monkeypatch):
    halve()
    [old] = cached(tmp_path)
    old.with_name("small.half-1.py311.0123.nbi").touch()  # as earlier versions named them
    monkeypatch.setattr("epicavity.runtime.fingerprints._VERSIONS", ("later",))
    assert halve() == "compiled"
    [new] = tmp_path.rglob("*.nb?")
    assert new != old


def test_a_kernel_that_reads_something_unknown_is_not_kept(tmp_path, monkeypatch):
    monkeypatch.setattr("numba.config.CACHE_DIR", str(tmp_path))
    foreign = numba.njit(lambda x: x + 1)
    with pytest.warns(UserWarning, match="compiled again in every run.*CPUDispatcher"):
        assert kernel(lambda x: foreign(x))(1) == 2
    assert not cached(tmp_path)


def test_a_file_that_cannot_be_written_does_not_cost_the_answer(halve, tmp_path):
    halve()
    [path] = tmp_path.rglob("*.nbc")
    path.unlink()
    path.mkdir()
    assert halve() == "compiled"


def test_the_digest_follows_the_modules_and_nothing_else(tmp_path, monkeypatch):
    here, copy = source.digests_on_disk().package, tmp_path / "copy"
    shutil.copytree(PACKAGE, copy, ignore=shutil.ignore_patterns("__pycache__"))
    monkeypatch.setattr(source, "files", lambda _: copy)
    module = copy / "runtime" / "errors.py"
    module.write_text(module.read_text(), newline="\r\n")
    (copy / ".#draft.py").touch()
    assert source.digests_on_disk().package == here
    module.write_text(module.read_text().replace("Input", "Inpot"))
    edited = source.digests_on_disk().package
    module.rename(module.with_name("errorz.py"))
    assert len({here, edited, source.digests_on_disk().package}) == 3


@pytest.mark.slow
@pytest.mark.parametrize(
    ("change", "consequence"),
    [
        (
            "del caching.CompileResultCacheImpl.check_cachable, caching.CacheImpl.check_cachable",
            "every run compiles again",
        ),
        ("caching.FunctionCache.__init__ = lambda self: None", "every run compiles"),
        ("del numba.core.types.unliteral; numba.core.types.__getattr__ = hidden", "more slowly"),
    ],
)
def test_with_another_numba_it_warns_and_answers(package, change, consequence):
    prelude = f"""import sys, numba
from numba.core import caching
real = numba.core.types.unliteral
def hidden(name):
    if name == "unliteral" and "numba_parts" not in sys._getframe(1).f_code.co_filename:
        return real
    raise AttributeError(name)
{change}
"""
    said = ask(package, prelude + ASK)
    assert consequence in said
    assert "2 compiled" in said


def test_this_numba_is_as_expected():
    assert (numba_parts.CAN_CACHE, numba_parts.CAN_LINK) == (True, True)
