"""The folder in which a simulation keeps its finished chunks.

    simulation.json     the format, the inputs, the chunk size and the policies
    chunk-000000.npz    `error_mw` by scenario and farm, and `ChunkOutcomes` by policy and scenario

Every file is written whole or not at all, so a run that is killed leaves a folder that can be resumed.
"""

import contextlib
import hashlib
import json
import os
import sys
import zipfile
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from conic.errors import InputError
from conic.runtime.atomic import replacing
from powermodel.data.arrays import Floats
from powermodel.data.dispatch import plain
from powermodel.experiments.montecarlo.job import ChunkOutcomes, Plan
from powermodel.readers.text import opened

FORMAT = 1
MANIFEST = "simulation.json"


class Folder:
    def __init__(
        self,
        path: str | os.PathLike[str],
        inputs: dict[str, Any],
        chunk_size: int,
        find_plans: Callable[[], Sequence[Plan]],
    ) -> None:
        """Open the folder if it has these `inputs`, or start it if it is empty or absent.

        A folder keeps its first chunk size and policies, so that old and new chunks belong together.
        """
        self.path = Path(path)
        manifest = self.path / MANIFEST
        if self._is_new():
            content = {"format": FORMAT, "inputs": plain(inputs), "chunk_size": chunk_size}
            content["policies"] = [
                {name: value for name, value in plan._asdict().items() if value is not None}
                for plan in find_plans()
            ]
            with replacing(manifest) as file:
                file.write(json.dumps(content | {"stamp": _stamp(content)}).encode() + b"\n")
        stored = _read_manifest(manifest)
        self._check_inputs(stored["inputs"], plain(inputs))
        self.chunk_size: int = stored["chunk_size"]
        self.plans = [Plan(**plan) for plan in stored["policies"]]
        self._stamp: str = stored["stamp"]

    def load(self, index: int, count: int) -> list[ChunkOutcomes] | None:
        """What is kept of a chunk's first `count` scenarios, for each policy. None if there is nothing."""
        path = self._chunk(index)
        try:
            with open(path, "rb") as file, np.lib.npyio.NpzFile(file) as chunk:
                stamp = str(chunk["stamp"])
                fields = [chunk[name][:, :count] for name in ChunkOutcomes._fields]
        except FileNotFoundError:
            return None
        except (OSError, ValueError, LookupError, EOFError, RuntimeError, zipfile.BadZipFile):
            print(f"racopf: warning: {path} is damaged, and will be solved again", file=sys.stderr)
            return None
        if stamp != f"{self._stamp}-{index}":
            raise InputError("belongs to another simulation, or has been renamed", path)
        return [ChunkOutcomes(*row) for row in zip(*fields, strict=True)]

    def save(self, index: int, errors_mw: Floats, outcomes: Sequence[ChunkOutcomes]) -> None:
        fields: dict[str, Any] = dict(zip(ChunkOutcomes._fields, zip(*outcomes, strict=True), strict=True))
        with replacing(self._chunk(index)) as file:
            np.savez(file, stamp=f"{self._stamp}-{index}", error_mw=errors_mw, **fields)

    def _chunk(self, index: int) -> Path:
        return self.path / f"chunk-{index:06d}.npz"

    def _is_new(self) -> bool:
        try:
            self.path.mkdir(parents=True, exist_ok=True)
            if (self.path / MANIFEST).exists():
                return False
            # Hidden files are a file manager's, or drafts that a kill left behind.
            occupied = any(not entry.name.startswith(".") for entry in self.path.iterdir())
        except OSError as error:
            raise InputError(f"cannot be used as a folder: {error.strerror or error}", self.path) from None
        if occupied:
            raise InputError(f"holds other files and no {MANIFEST}; give a new or empty folder", self.path)
        return True

    def _check_inputs(self, stored: dict[str, Any], given: dict[str, Any]) -> None:
        def shown(inputs: dict[str, Any], name: str) -> str:
            return json.dumps(inputs[name]) if name in inputs else "the default"

        differences = [
            f"{name} is {shown(stored, name)} there and {shown(given, name)} here"
            if name not in ("network", "wind", "samples", "beta", "units")
            else f"not the same {name}"
            for name in {**given, **stored}
            if stored.get(name) != given.get(name)
        ]
        if differences:
            cause = f"holds a simulation of other inputs ({'; '.join(differences)}); give another folder"
            raise InputError(cause, self.path)


def _read_manifest(path: Path) -> dict[str, Any]:
    stored = None
    with opened(path) as file, contextlib.suppress(ValueError, RecursionError):
        stored = json.load(file)
    if not isinstance(stored, dict) or type(stored.get("format")) is not int:
        raise InputError("is damaged, or was not written by `racopf simulate`", path)
    if stored["format"] > FORMAT:
        raise InputError(f"has format {stored['format']}, but this version reads up to {FORMAT}", path)
    if stored.get("stamp") != _stamp({name: value for name, value in stored.items() if name != "stamp"}):
        raise InputError("is damaged, or has been edited", path)
    return stored


def _stamp(content: dict[str, Any]) -> str:
    """A digest of the manifest. Each chunk repeats it, so that one from elsewhere is noticed."""
    return hashlib.sha256(json.dumps(content, sort_keys=True).encode()).hexdigest()[:16]
