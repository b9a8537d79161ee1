"""The answer that routing gives when it has no paths for a request."""

import traceback
from dataclasses import dataclass
from pathlib import PurePath

from controller_shared.protocol.refusal_codes import RefusalCode

__all__ = ["Refusal", "RefusalCode", "code_of_saved_reason", "no_room", "scheme_failure"]

_SCHEME_FAILED = "scheme failed"
_MAX_REASON_LENGTH = 500


@dataclass(frozen=True, slots=True)
class Refusal:
    """Says why a request gets no paths. Programs test the `code`, and people read the `reason`."""

    code: RefusalCode
    reason: str

    def __str__(self) -> str:
        return self.reason

    def qualified(self, words: str) -> "Refusal":
        """Return this refusal with more words at the end of its reason."""
        return Refusal(self.code, f"{self.reason} {words}")


def no_room(role: str, arc_name: str) -> Refusal:
    """Return the refusal for an explicit path that crosses a full arc. `role` is the request's key for the path."""
    return Refusal(RefusalCode.EXPLICIT_PATH, f"{role} has no room on {arc_name}")


def scheme_failure(error: Exception) -> Refusal:
    """Return the refusal for an error in a user's scheme. The reason names the innermost line of the user's code."""
    places = [
        f" at {PurePath(frame.f_code.co_filename).name}, line {line}"
        for frame, line in traceback.walk_tb(error.__traceback__)
        if not frame.f_globals.get("__name__", "").startswith("controller_shared.")
    ]
    reason = f"{_SCHEME_FAILED}: {type(error).__name__}{''.join(places[-1:])}: {error}"
    return Refusal(RefusalCode.SCHEME_FAILED, reason[:_MAX_REASON_LENGTH])


def code_of_saved_reason(reason: str) -> RefusalCode | None:
    """Recover the code of a refusal from a saved run, which stores only the reason.

    Only the failure of a scheme is recognised, because no other code changes how a run is summarised.
    """
    return RefusalCode.SCHEME_FAILED if reason.startswith(_SCHEME_FAILED) else None
