"""The networks of the topohub package, by keys such as `sndlib/germany50`."""

import difflib
import json
from functools import cache
from pathlib import Path

import topohub

from pathloom.formats import nodelink
from pathloom.model.topology import Topology

_FOLDER = Path(topohub.__file__).parent / "data"


@cache
def names() -> tuple[str, ...]:
    """Return every key. The package has no list of them, but keeps a file for each."""
    files = _FOLDER.rglob("*.json")
    return tuple(sorted(file.relative_to(_FOLDER).as_posix().removesuffix(".json") for file in files))


def load(key: str) -> Topology | None:
    """Return the network under this key, if there is one."""
    if key not in names():
        return None
    data = json.loads((_FOLDER / f"{key}.json").read_bytes())  # topohub.get leaves its file open
    if data["graph"]["name"].isdigit():  # a size or an AS number, which says little alone
        data["graph"]["name"] = key
    if key.startswith("gabriel/"):  # kilometres on a plane, which may look like degrees
        for node in data["nodes"]:
            del node["pos"]
    return nodelink.from_data(data, key)


def near_misses(text: str) -> list[str]:
    """Return the keys that may have been meant, the likeliest first."""
    wanted = text[:100].casefold().removesuffix(".json").strip("/")
    folded = {key.casefold(): key for key in names()}
    name = wanted.rpartition("/")[2]
    found = (
        [key for key in folded if key == wanted]
        or [key for key in folded if not name.isdigit() and key.endswith(f"/{name}")]
        or [key for key in folded if key.startswith(f"{wanted}/")]
        or difflib.get_close_matches(wanted, folded, cutoff=0.75)
    )
    return [folded[key] for key in found[:3]]
