import sys

import pytest

from wpcn_experiments.cli import main


@pytest.fixture
def wpcn(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))
    monkeypatch.setattr("warnings.formatwarning", sys.modules["warnings"].formatwarning)

    def run(line, *more):
        monkeypatch.setattr(sys, "argv", ["wpcn", *line.split(), *map(str, more)])
        with pytest.raises(SystemExit) as stop:
            main()
        return stop.value.code, *capsys.readouterr()

    return run
