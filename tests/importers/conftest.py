import os
import re
import tomllib
from pathlib import Path
from types import SimpleNamespace

import pytest

from doetune.importers.irace import adapter
from doetune.importers.study_text import import_study
from doetune.study.setup.study_file import read_space
from doetune.study.targets.placeholders import Placeholders


@pytest.fixture
def imported(tmp_path, monkeypatch):
    """Imports a path, or a text with `others` beside it as NAME.txt.

    `arguments` is the call that a setting leads to, with `.` for the current folder.
    """
    monkeypatch.chdir(tmp_path)

    def here(word):
        return word.replace(str(Path.cwd()) + os.sep, "./").replace(Path.cwd().as_posix(), ".")

    def run(source, **others):
        for name, text in others.items():
            Path(f"{name}.txt").write_text(text, "utf-8")
        if isinstance(source, str):
            Path("given.txt").write_text(source, "utf-8")
        text, notes = import_study(Path("given.txt") if isinstance(source, str) else source, Path())
        Path("study.toml").write_text(text, "utf-8")
        keys, space = tomllib.loads(text), read_space("study.toml")[0]
        labels = {"setting_id": 7, "instance_number": 2, "seed": 99, "instance": "it"}

        def arguments(setting):
            words = Placeholders([*space.names, *labels]).arguments(keys["target"]["command"], labels | setting)
            if adapter.__name__ not in words:
                return words
            calls = []
            with monkeypatch.context() as patch:
                patch.setattr(adapter, "find_program", lambda program, folder: folder / program)
                patch.setattr(adapter, "_run", lambda call, *_: calls.append(call) or (0, "1"))
                adapter.main(words[words.index(adapter.__name__) + 1 :])
            return [re.sub(r"^\./.*", lambda path: path[0].replace("\\", "/"), here(word)) for word in calls[0]]

        return SimpleNamespace(text=text, keys=keys, space=space, notes="\n".join(notes), arguments=arguments)

    return run
