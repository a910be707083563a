"""What can go wrong with an instrument. No other exception leaves a driver."""


class InstrumentError(Exception):
    """The message names the instrument, the cause and, where known, the remedy."""


class LinkError(InstrumentError):
    """No reply, a garbled one, or a lost connection. Reconnecting may cure it."""


class SettingLost(InstrumentError):
    """A setting did not take or no longer holds, as after a power cycle."""


class WrongInstrument(InstrumentError):
    """Something else answers at this address."""


class Unsupported(InstrumentError, ValueError):
    """The instrument cannot do what was asked, or the request is malformed. Nothing was sent."""
