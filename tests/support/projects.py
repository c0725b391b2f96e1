"""Folders of a user's code, written from a mapping of names to texts."""

import json
import textwrap

from paleosweep.project.project import Project


def write_files(folder, files):
    for name, text in files.items():
        (path := folder / name).parent.mkdir(parents=True, exist_ok=True)
        path.write_text(textwrap.dedent(text) if isinstance(text, str) else json.dumps(text))
    return folder


def edit(path, old, new):
    assert old in path.read_text()
    path.write_text(path.read_text().replace(old, new))


def versions(folder, target="study:simulate"):
    project = Project.open(folder)
    try:
        return project.versions(target)
    finally:
        project.close()
