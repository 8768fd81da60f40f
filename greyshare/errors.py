"""One error tree, grouped by what the caller can do.

A message names the cause and then the next step. It never holds secret, share or key bytes.
"""


class GreyshareError(Exception):
    """The base of every error that greyshare raises on purpose."""


class InputError(GreyshareError):
    """Something the caller gave is wrong: change it and try again."""


class PictureError(InputError):
    """The secret cannot be read, or would not come back as it is."""


class LimitError(InputError):
    """The job is past a limit. The message names a setting that would fit."""


class ShareError(InputError):
    """The shares given are damaged, too few, or from different deals."""


class NameInUseError(InputError):
    """The owner already has a secret of that name."""


class UnknownNameError(InputError):
    """There is nothing of that name that the caller may see."""


class UnavailableError(GreyshareError):
    """A node is down, busy or full: the same call may work later."""


class RefusedError(GreyshareError):
    """The caller's certificate or request gives no right to this."""


class VerificationError(GreyshareError):
    """A signature, commitment or tag is wrong: some node is faulty or lying."""


class ApprovalPendingError(GreyshareError):
    """Too few custodians have approved so far. Recover again with `request_id`."""

    def __init__(self, message: str, request_id: str) -> None:
        super().__init__(message)
        self.request_id = request_id
