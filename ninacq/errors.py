"""The errors that reach the user as a message, without a traceback."""


class NinacqError(Exception):
    """Something failed. The message says what happened, to what, and what to do."""


class InputError(NinacqError):
    """The user must correct something: an option, a file or a cable. Exit status 2."""


class DeviceError(InputError):
    """A device is absent, misconfigured or has gone. Whoever catches it adds the device's name."""
