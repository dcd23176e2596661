"""Public data files, fetched into `data_dir` when they are absent."""

from functools import cache
from pathlib import Path

from tc.core.errors import one_of

REGISTRY = Path(__file__).with_name("registry.txt")


@cache
def sources() -> dict[str, tuple[str, str]]:
    """The hash and the address of each file."""
    lines = (line.split() for line in REGISTRY.read_text("utf-8").splitlines() if not line.startswith("#"))
    return {name: (digest, address) for name, digest, address in lines}


def fetch(data_dir: str, name: str) -> Path:
    """A file that is there already is the user's own, and is neither checked nor replaced."""
    digest, address = sources()[one_of("A data file", name, sources())]
    path = Path(str(data_dir)) / name
    if path.is_file():
        return path
    way_round = f"Save {address} under that name, or set data_dir."
    try:
        import pooch
    except ImportError:
        raise ValueError(f'{path} is absent, and downloads need pooch: pip install ".[real]". {way_round}') from None
    try:
        pooch.retrieve(address, f"sha256:{digest}", path.name, path.parent)
    except OSError as error:
        raise ValueError(f"{path} is absent, and its download failed ({type(error).__name__}). {way_round}") from None
    except ValueError:
        raise ValueError(f"The download of {address} does not have the hash {digest}, and was discarded.") from None
    return path
