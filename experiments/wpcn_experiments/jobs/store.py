"""The folder of finished jobs, each saved under its call and all that its result depends on."""

import contextlib
import json
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from wpcn_experiments.jobs.digests import code_digest, digest
from wpcn_experiments.jobs.job import Job
from wpcn_gym import Scenario
from wpcn_gym.models import models_digest
from wpcn_gym.runtime.errors import InputError
from wpcn_gym.runtime.files import PathLike, claim_folder, read_json, write_json

STORE = "jobs"  # the folder, among a command's results, that keeps its finished jobs
_FORMAT = "wpcn-job", 2
_FILES = "[0-9a-f]" * 32 + ".json"


def claim_store(out: PathLike, overwrite: bool, resume: bool) -> Path:
    """The folder for a command's results. Without `resume`, its saved jobs are forgotten."""
    if resume and not Path(out, STORE).expanduser().is_dir():
        raise InputError(f"there is nothing to resume in {out}")
    folder = claim_folder(out, overwrite or resume)
    if not resume:
        for saved in (folder / STORE).glob(_FILES):
            saved.unlink()
    return folder


class Store:
    """Saved jobs in `folder`. With no folder, it only tells equal jobs apart."""

    def __init__(self, folder: Path | None) -> None:
        self._folder = folder and claim_folder(folder, overwrite=True)
        self._models: dict[str, str] = {}  # by scenario

    def key(self, job: Job) -> str:
        """The same for two jobs only if they must give the same value."""
        call = json.dumps(json.loads(job.request()), sort_keys=True)
        return digest([self._made_by(job).encode(), call.encode()])[:32]

    def save(self, key: str, job: Job, value: dict[str, Any]) -> None:
        if self._folder:
            record = {"label": job.label, "made_by": self._made_by(job), "value": value}
            write_json(self._folder / f"{key}.json", *_FORMAT, record)

    def load(self, jobs: Mapping[str, Job]) -> dict[str, dict[str, Any]]:
        """The saved values by key. A job that is damaged or outdated is reported, and left out."""
        saved, others = {}, []
        for path in self._folder.glob(_FILES) if self._folder else ():
            if path.stem not in jobs:
                others.append(path)
                continue
            try:
                saved[path.stem] = _read(path)["value"]
            except InputError as error:
                warnings.warn(f"{error}; running that job again", stacklevel=3)
        missing = [job for key, job in jobs.items() if key not in saved]
        if missing and (count := self._outdated(missing, others)):
            warnings.warn(
                f"{count:,} of the jobs saved in {self._folder} came from other code, models or "
                "policy files; running them again",
                stacklevel=3,
            )
        return saved

    def _outdated(self, missing: list[Job], paths: list[Path]) -> int:
        makers: dict[str, set[str]] = {}
        for path in paths:
            with contextlib.suppress(InputError):
                record = _read(path)
                makers.setdefault(str(record.get("label")), set()).add(str(record.get("made_by")))
        known = [job for job in missing if job.label in makers]
        return sum(self._made_by(job) not in makers[job.label] for job in known)

    def _made_by(self, job: Job) -> str:
        keys = job.arguments.get("scenario")
        if (text := repr(keys)) not in self._models:
            self._models[text] = models_digest(Scenario(**keys)) if isinstance(keys, dict) else ""
        return digest(part.encode() for part in (code_digest(), self._models[text], job.reads))


def _read(path: Path) -> dict[str, Any]:
    record = read_json(path, *_FORMAT)
    if not isinstance(record.get("value"), dict):
        raise InputError(f"{path}: the job's value is missing")
    return record
