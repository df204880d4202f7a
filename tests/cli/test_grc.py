from unsquint.cli.main import dispatch


def test_installs_where_companion_looks_and_keeps_what_was_edited(tmp_path, monkeypatch, capsys):
    monkeypatch.setenv("HOME", str(tmp_path))
    for name in ("GRC_HIER_PATH", "XDG_STATE_HOME"):
        monkeypatch.delenv(name, raising=False)
    command = ["grc", "--examples", str(tmp_path / "examples")]
    assert dispatch(command) == dispatch(command) == 0
    assert (tmp_path / ".grc_gnuradio/unsquint/unsquint_link.block.yml").is_file()
    (tmp_path / "examples/tone.grc").write_text("mine")
    assert dispatch(command) == 2
    assert "--overwrite" in capsys.readouterr().err
    assert (tmp_path / "examples/tone.grc").read_text() == "mine"
    assert dispatch([*command, "--overwrite"]) == 0
    assert (tmp_path / "examples/tone.grc").read_text() != "mine"


def test_a_folder_that_cannot_be_made_is_one_line(tmp_path, capsys):
    (tmp_path / "file").touch()
    assert dispatch(["grc", "--to", str(tmp_path / "file/blocks")]) == 2
    assert capsys.readouterr().err.count("\n") == 1
