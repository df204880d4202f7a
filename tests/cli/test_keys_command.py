import zmq
from zmq.auth.certs import load_certificate

from unsquint.cli.main import dispatch


def test_it_makes_a_pair_that_zeromq_reads_and_never_replaces_one_unasked(tmp_path, capsys):
    command = ["keys", "sounder", "--folder", str(tmp_path / "keys")]
    secret_file = tmp_path / "keys" / "sounder.key_secret"
    assert dispatch(command) == 0
    public, secret = load_certificate(secret_file)
    assert load_certificate(secret_file.with_suffix(".key")) == (zmq.curve_public(secret), None)
    assert secret_file.stat().st_mode & 0o777 == 0o600
    assert secret.decode() not in capsys.readouterr().out

    assert dispatch(command) == 2
    assert "--overwrite" in capsys.readouterr().err
    assert load_certificate(secret_file) == (public, secret)
    assert dispatch([*command, "--overwrite"]) == 0
    assert load_certificate(secret_file) != (public, secret)


def test_a_name_cannot_leave_the_folder(tmp_path, capsys):
    assert dispatch(["keys", "../sounder", "--folder", str(tmp_path / "keys")]) == 2
    assert "cannot name a key" in capsys.readouterr().err
    assert not list(tmp_path.iterdir())
