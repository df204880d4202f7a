import pytest

from unsquint.formats.containers.text import read_text
from unsquint.formats.writers.output import as_text, atomic_file, check_writable
from unsquint.settings.errors import InputError, RunError


def write(file, text, overwrite=False, meanwhile=lambda: None):
    with atomic_file(file, overwrite) as draft:
        draft.write_text(text)
        meanwhile()


def test_a_file_is_replaced_only_on_request_and_only_whole(tmp_path):
    write(file := tmp_path / "rates.csv", "old")
    with pytest.raises(InputError, match=r"exists.*`overwrite`"):
        write(file, "new")
    with pytest.raises(ZeroDivisionError):
        write(file, "new", overwrite=True, meanwhile=lambda: 1 / 0)
    assert [each.read_text() for each in tmp_path.iterdir()] == ["old"]
    write(file, "new", overwrite=True)
    assert [each.read_text() for each in tmp_path.iterdir()] == ["new"]


def test_a_file_that_appears_meanwhile_loses_nothing(tmp_path):
    file = tmp_path / "rates.csv"
    with pytest.raises(RunError, match="the new result is in"):
        write(file, "ours", meanwhile=lambda: file.write_text("theirs"))
    assert file.read_text() == "theirs"
    assert [each.read_text() for each in tmp_path.glob("*.partial.csv")] == ["ours"]


@pytest.mark.parametrize(
    ("name", "cause"),
    [("absent/a.csv", "does not exist"), (".", "is a folder"), ("a" * 300, "cannot be written")],
)
def test_places_that_cannot_be_written(tmp_path, name, cause):
    with pytest.raises(InputError, match=cause):
        check_writable(tmp_path / name, overwrite=True)


def test_text_does_not_become_a_formula():
    for cell in ("=1+1", "+a", "-2+3", "@x", " =A1", "\tx"):
        assert as_text(cell) == f"'{cell}"
    for cell in ("lce-ssp", "-10", "+1e-3", ""):
        assert as_text(cell) == cell


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-32", "cp1252"])
def test_text_is_decoded(tmp_path, encoding):
    (tmp_path / "a.toml").write_bytes('spread = "5°"\r\nstep = "1µs"\r'.encode(encoding))
    assert read_text(tmp_path / "a.toml") == 'spread = "5°"\nstep = "1µs"\n'
