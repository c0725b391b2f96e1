"""`module:name` and `command`: the methods of the user's own."""

from abc import abstractmethod
from collections.abc import Sequence

from paleocore.transfer.black_box import BlackBox
from paleocore.transfer.protocols import Sampled, least_samples
from paleosweep import notes
from paleosweep.errors import InputError
from paleosweep.experiments.transfer.methods.entry import ScaleKeys
from paleosweep.experiments.transfer.own.command import CommandMethod
from paleosweep.experiments.transfer.own.imported import ImportedMethod, recognise
from paleosweep.settings.own_methods import CommandKeys, ImportedKeys


class OwnEntry(ScaleKeys):
    """Each is run as a `BlackBox`, through `fit` alone, whatever other protocols it has."""

    @abstractmethod
    def built(self) -> BlackBox: ...

    def gives_only_points(self) -> bool:
        """Whether that is known before it has predicted anything."""
        return False


class ImportedEntry(ImportedKeys, OwnEntry):
    def built(self) -> BlackBox:
        method = self._recognised()
        least = least_samples(method.example)
        if method.form == "protocol":  # which takes amounts as they are, as ours do
            return BlackBox(method, "counts", least_samples=least)
        return BlackBox(method, self.scale, self.square_root, least)

    def gives_only_points(self) -> bool:
        return self._recognised().form == "regressor"

    def needs_counts(self) -> bool:
        return isinstance(self._recognised().example, Sampled)

    def note_doubts(self) -> None:
        is_scaled = self.square_root or self.scale == "percentages"
        if is_scaled and self._recognised().form == "protocol":
            notes.warn(
                "%s is a TransferFunction, and gets the amounts as they are, without scale or "
                "square_root",
                self.method,
            )

    def _recognised(self) -> ImportedMethod:
        try:
            return recognise(self.method.load(), self.method, self.options)
        except InputError as error:
            raise InputError(f"model: {error}") from None


class CommandEntry(CommandKeys, OwnEntry):
    def built(self) -> BlackBox:
        return self.built_for(())

    def built_for(self, taxa: Sequence[str]) -> BlackBox:
        assert self.command is not None
        method = CommandMethod(self.command, self.options, taxa)
        return BlackBox(method, self.scale, self.square_root)
