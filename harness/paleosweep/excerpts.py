"""Text of any length, of which the start and the end are kept."""

from typing import IO

MOST_CHARACTERS = 4000
_START = 1000


class Excerpt:
    """Keeps `MOST_CHARACTERS` of what is written to it, and counts the rest."""

    def __init__(self) -> None:
        self._text = ""
        self._left_out = 0

    def write(self, text: str) -> None:
        self._text += text
        if (excess := len(self._text) - MOST_CHARACTERS) > 0:
            self._text = self._text[:_START] + self._text[_START + excess :]
            self._left_out += excess

    def copy(self, file: IO[bytes]) -> None:
        """Add a file's content, without reading the part that would be left out."""
        size = file.seek(0, 2)
        file.seek(0)
        self.write(file.read(MOST_CHARACTERS).decode(errors="replace"))
        if size > MOST_CHARACTERS:
            self._left_out += (
                file.seek(max(size - MOST_CHARACTERS, MOST_CHARACTERS)) - MOST_CHARACTERS
            )
            self.write(file.read(MOST_CHARACTERS).decode(errors="replace"))

    def take(self) -> str:
        """The text so far, after which it starts anew."""
        text, left_out = self._text, self._left_out
        self._text, self._left_out = "", 0
        if not left_out:
            return text
        gap = f"\n[... {left_out:,} characters left out ...]\n"
        return text[: _START - len(gap)] + gap + text[_START:]
