"""The SHA-256 of a file, or of a folder with all its files."""

import hashlib
from pathlib import Path


def path_sha256(path: Path) -> str:
    if not path.is_dir():
        with path.open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()
    files = sorted(file for file in path.rglob("*") if file.is_file())
    listing = "".join(f"{path_sha256(file)} {file.relative_to(path)}\n" for file in files)
    return hashlib.sha256(listing.encode()).hexdigest()
