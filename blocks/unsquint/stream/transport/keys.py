"""CURVE keys: a machine has one secret key, and lets in the public keys that lie beside it."""

import os
import re
from dataclasses import dataclass, field
from pathlib import Path

import zmq

from unsquint.settings.errors import InputError, unknown
from unsquint.stream.transport.address import Address


def make_keys(name: str, folder: Path, *, overwrite: bool = False) -> tuple[Path, Path]:
    """Writes NAME.key and NAME.key_secret as ZeroMQ certificates; only the owner can read the second."""
    if not re.fullmatch(r"\w[\w.-]*", name):
        raise InputError(f'"{name}" cannot name a key; use letters, digits, dots and dashes')
    paths = folder / f"{name}.key", folder / f"{name}.key_secret"
    for path in paths:
        if path.exists() and not overwrite:
            raise InputError(f"{path} exists; choose another name, or replace it with `overwrite`")
    public, secret = (key.decode() for key in zmq.curve_keypair())
    certificate = f'metadata\ncurve\n    public-key = "{public}"\n'
    texts = certificate, f'{certificate}    secret-key = "{secret}"\n'
    try:
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        for path, text, mode in zip(paths, texts, (0o644, 0o600), strict=True):
            path.unlink(missing_ok=True)
            path.touch(mode, exist_ok=False)
            path.write_text(text)
    except OSError as error:
        raise InputError(
            f"cannot write keys to {folder}: {error.strerror}; choose another `folder`"
        ) from None
    return paths


@dataclass(frozen=True)
class Keys:
    public: bytes
    secret: bytes = field(repr=False)
    allowed: dict[str, bytes]
    """The allow-list, by name."""

    @classmethod
    def load(cls, secret_file: str | os.PathLike[str]) -> "Keys":
        path = Path(secret_file).expanduser()
        if not path.is_file():
            raise InputError(f"`key` {path} is not a file; give a NAME.key_secret made by unsquint keys")
        public, secret = _read(path)
        if secret is None:
            raise InputError(f"`key` {path} holds no secret key; give the file that ends in .key_secret")
        allowed = {file.stem: _read(file)[0] for file in sorted(path.parent.glob("*.key"))}
        return cls(public, secret, allowed | {path.stem: public})

    def server_key(self, address: Address) -> bytes:
        """The public key of the end that binds `address`."""
        if address.key is None and len(self.allowed) > 1:
            raise InputError(
                f"say whose key guards {address}, as in {address}#NAME; choose from {', '.join(self.allowed)}"
            )
        if address.key and address.key not in self.allowed:
            raise unknown("key", address.key, self.allowed)
        return self.allowed[address.key] if address.key else self.public

    def callback(self, domain: str, key: bytes) -> bool:
        """Whether a client may enter; pyzmq's authenticator calls this."""
        return key in self.allowed.values()


def _read(path: Path) -> tuple[bytes, bytes | None]:
    from zmq.auth.certs import load_certificate

    try:
        keys = load_certificate(path)
    except OSError as error:
        raise InputError(f"cannot read the key {path}: {error.strerror}") from None
    except ValueError:
        keys = b"", None
    if any(key is not None and not re.fullmatch(rb"[!#-&(-+\--:<-\[\]^a-{}]{40}", key) for key in keys):
        raise InputError(f"{path} is not a ZeroMQ certificate; make one with unsquint keys")
    return keys
